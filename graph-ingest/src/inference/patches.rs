//! Covers a volume with overlapping patches. Each patch's output is stored, and blended when it is read.

use std::array::from_fn;
use std::sync::Arc;

use graph::Result;
use volume::{Array, BlockingFiles, Grid, VolumeError, VoxelBox, grid_positions};

use super::model::Model;
use crate::prepare::frame::Frame;

pub(crate) struct Patches {
    model: Arc<Model>,
    /// The positions at which outputs start along each axis. They are spread evenly from one end of the
    /// volume to the other.
    starts: [Vec<i64>; 3],
}

impl Patches {
    pub(crate) fn new(model: Arc<Model>, bounds: VoxelBox) -> Self {
        let starts = from_fn(|axis| {
            let room = (bounds.shape()[axis] as i64 - model.output()[axis]).max(0);
            let steps = (room as u64).div_ceil((model.output()[axis] - model.overlap()[axis]) as u64) as i64;
            (0..=steps).map(|step| bounds.min[axis] + room * step / steps.max(1)).collect()
        });
        Self { model, starts }
    }

    pub(crate) fn model(&self) -> &Model {
        &self.model
    }

    /// Returns patches of the same model that cover another box.
    pub(crate) fn over(&self, bounds: VoxelBox) -> Self {
        Self::new(self.model.clone(), bounds)
    }

    fn grid(&self) -> VoxelBox {
        VoxelBox { min: [0; 3], max: from_fn(|axis| self.starts[axis].len() as i64) }
    }

    fn output(&self, patch: [i64; 3]) -> VoxelBox {
        VoxelBox::of_cell(
            [0; 3],
            from_fn(|axis| self.starts[axis][patch[axis] as usize]),
            self.model.output(),
        )
    }

    /// Returns the grid positions of the patches whose output overlaps `voxels`.
    fn covering(&self, voxels: VoxelBox) -> VoxelBox {
        let before = |axis: usize, at: i64| self.starts[axis].partition_point(|&start| start < at) as i64;
        VoxelBox {
            min: from_fn(|axis| before(axis, voxels.min[axis] - self.model.output()[axis] + 1)),
            max: from_fn(|axis| before(axis, voxels.max[axis])),
        }
    }

    pub(crate) fn batches(&self) -> u64 {
        self.grid().count().div_ceil(self.model.batch()) as u64
    }

    /// Returns how many batches, counted from the first, must be done before `voxels` can be blended.
    pub(crate) fn batches_before(&self, voxels: VoxelBox) -> u64 {
        (self.grid().index(self.covering(voxels).max.map(|end| end - 1)) / self.model.batch()) as u64 + 1
    }

    fn add_input(&self, patch: [i64; 3], frame: &Frame, image: &Array, input: &mut Vec<f32>) -> Result<()> {
        let wanted = self
            .output(patch)
            .grow(from_fn(|axis| (self.model.patch()[axis] - self.model.output()[axis]) / 2));
        let [mean, deviation] = self.model.scaling();
        input.extend(frame.image(image, wanted)?.values.into_iter().map(|grey| (grey - mean) / deviation));
        Ok(())
    }

    /// Runs one batch and stores its outputs in `files`, unless they are there already.
    pub(crate) fn infer(
        &self,
        batch: u64,
        frame: &Frame,
        image: &Array,
        files: &BlockingFiles,
    ) -> Result<()> {
        let size = self.model.batch();
        let count = self.grid().count();
        let numbers = batch as usize * size..count.min((batch as usize + 1) * size);
        let stored = numbers.clone().map(|number| files.exists(&number.to_string()));
        if !stored.collect::<volume::Result<Vec<_>>>()?.contains(&false) {
            return Ok(());
        }
        let mut input = Vec::new();
        numbers
            .clone()
            .try_for_each(|number| self.add_input(self.grid().position(number), frame, image, &mut input))?;
        // The last batch is padded, because a model may accept only whole batches.
        input.resize(input.len() / numbers.len() * size, 0.0);
        for (number, output) in numbers.zip(self.model.predict(&input)?) {
            files.write(&number.to_string(), output)?;
        }
        Ok(())
    }

    /// Returns the weights of a patch's voxels along an axis. They fall towards the rim, where the model saw
    /// the least context. At each voxel, the weights of all patches add up to 1.
    fn weights(&self, axis: usize, patch: i64) -> Vec<f32> {
        let starts = &self.starts[axis];
        let side = self.model.output()[axis];
        let overlap = self.model.overlap()[axis];
        let weight = |at: i64| ((at + 1).min(side - at).clamp(0, overlap + 1) as f32).powi(2);
        let own = starts[patch as usize];
        let near = &starts[starts.partition_point(|&start| start <= own - side)
            ..starts.partition_point(|&start| start < own + side)];
        (0..side)
            .map(|at| weight(at) / near.iter().map(|start| weight(own + at - start)).sum::<f32>())
            .collect()
    }

    /// Blends one channel of the stored outputs into values from 0 to 1 for the box `bounds`.
    pub(crate) fn blend(&self, channel: usize, bounds: VoxelBox, files: &BlockingFiles) -> Result<Grid<f32>> {
        let mut blended = Grid::<f32>::background(bounds);
        for patch in grid_positions(self.covering(bounds)) {
            let name = self.grid().index(patch).to_string();
            let output = self.output(patch);
            let shared = output.intersect(&bounds);
            let first = channel * output.count() + output.index(shared.min);
            let end = channel * output.count() + output.index(shared.max.map(|end| end - 1)) + 1;
            let stored = files
                .read_range(&name, first as u64..end as u64)?
                .filter(|found| found.0.len() == end - first);
            let (levels, _) =
                stored.ok_or_else(|| VolumeError::invalid(files.join(&name), "is missing or truncated"))?;
            let [xs, ys, zs]: [Vec<f32>; 3] = from_fn(|axis| {
                let skipped = (shared.min[axis] - output.min[axis]) as usize;
                self.weights(axis, patch[axis])[skipped..][..shared.shape()[axis]].to_vec()
            });
            let row_weights = zs.iter().flat_map(|z| ys.iter().map(move |y| y * z / 255.0));
            for ((to, from), weight) in bounds.rows(shared).zip(output.rows(shared)).zip(row_weights) {
                let levels = levels[from.start - output.index(shared.min)..].iter().zip(&xs);
                blended.values[to]
                    .iter_mut()
                    .zip(levels)
                    .for_each(|(sum, (&level, x))| *sum += f32::from(level) * x * weight);
            }
        }
        Ok(blended)
    }
}
