//! Covers a volume with overlapping patches. Each patch's output is stored, and blended when it is read.

use std::array::from_fn;

use graph::Result;
use volume::{Array, BlockingFiles, Grid, VolumeError, VoxelBox, grid_positions};

use super::Model;

pub(crate) struct Patches {
    pub(crate) model: Model,
    bounds: VoxelBox,
    /// Where the outputs start along each axis. They are spread evenly, from end to end of the volume.
    starts: [Vec<i64>; 3],
}

/// The voxel that `at` shows if the volume is mirrored at its ends.
fn mirrored(at: i64, low: i64, high: i64) -> i64 {
    let phase = (at - low).rem_euclid(2 * (high - low));
    low + phase.min(2 * (high - low) - 1 - phase)
}

impl Patches {
    pub(crate) fn new(model: Model, bounds: VoxelBox) -> Self {
        let starts = from_fn(|axis| {
            let room = (bounds.shape()[axis] as i64 - model.output[axis]).max(0);
            let steps = (room as u64).div_ceil((model.output[axis] - model.overlap[axis]) as u64) as i64;
            (0..=steps).map(|step| bounds.min[axis] + room * step / steps.max(1)).collect()
        });
        Self { model, bounds, starts }
    }

    fn grid(&self) -> VoxelBox {
        VoxelBox { min: [0; 3], max: from_fn(|axis| self.starts[axis].len() as i64) }
    }

    fn output(&self, patch: [i64; 3]) -> VoxelBox {
        VoxelBox::of_cell([0; 3], from_fn(|axis| self.starts[axis][patch[axis] as usize]), self.model.output)
    }

    /// The patches whose output reaches into `voxels`.
    fn covering(&self, voxels: VoxelBox) -> VoxelBox {
        let before = |axis: usize, at: i64| self.starts[axis].partition_point(|&start| start < at) as i64;
        VoxelBox {
            min: from_fn(|axis| before(axis, voxels.min[axis] - self.model.output[axis] + 1)),
            max: from_fn(|axis| before(axis, voxels.max[axis])),
        }
    }

    pub(crate) fn batches(&self) -> u64 {
        self.grid().count().div_ceil(self.model.batch) as u64
    }

    /// How many of the batches, from the first, `voxels` need.
    pub(crate) fn batches_before(&self, voxels: VoxelBox) -> u64 {
        (self.grid().index(self.covering(voxels).max.map(|end| end - 1)) / self.model.batch) as u64 + 1
    }

    fn add_input(&self, patch: [i64; 3], image: &Array, input: &mut Vec<f32>) -> Result<()> {
        let wanted =
            self.output(patch).grow(from_fn(|axis| (self.model.patch[axis] - self.model.output[axis]) / 2));
        let (known, [mean, deviation]) =
            (image.floats(0, wanted.intersect(&self.bounds))?, self.model.scaling);
        let [xs, ys, zs]: [Vec<usize>; 3] = from_fn(|axis| {
            let (low, high) = (known.bounds.min[axis], known.bounds.max[axis]);
            (wanted.min[axis]..wanted.max[axis]).map(|at| (mirrored(at, low, high) - low) as usize).collect()
        });
        let [width, height, _] = known.bounds.shape();
        for row in zs.iter().flat_map(|z| ys.iter().map(move |y| width * (y + height * z))) {
            input.extend(xs.iter().map(|x| (known.values[row + x] - mean) / deviation));
        }
        Ok(())
    }

    /// Runs one batch, unless its outputs are in `files`.
    pub(crate) fn infer(&self, batch: u64, image: &Array, files: &BlockingFiles) -> Result<()> {
        let (size, count) = (self.model.batch, self.grid().count());
        let numbers = batch as usize * size..count.min((batch as usize + 1) * size);
        let stored = numbers.clone().map(|number| files.exists(&number.to_string()));
        if !stored.collect::<volume::Result<Vec<_>>>()?.contains(&false) {
            return Ok(());
        }
        let mut input = Vec::new();
        numbers
            .clone()
            .try_for_each(|number| self.add_input(self.grid().position(number), image, &mut input))?;
        // A model may take only whole batches.
        input.resize(input.len() / numbers.len() * size, 0.0);
        for (number, output) in numbers.zip(self.model.predict(&input)?) {
            files.write(&number.to_string(), output)?;
        }
        Ok(())
    }

    /// The weights of a patch's voxels along an axis. They fall to its rim, where it knew least of the image.
    /// All patches' weights add up to 1.
    fn weights(&self, axis: usize, patch: i64) -> Vec<f32> {
        let (starts, side, overlap) = (&self.starts[axis], self.model.output[axis], self.model.overlap[axis]);
        let weight = |at: i64| ((at + 1).min(side - at).clamp(0, overlap + 1) as f32).powi(2);
        let own = starts[patch as usize];
        let near = &starts[starts.partition_point(|&start| start <= own - side)
            ..starts.partition_point(|&start| start < own + side)];
        (0..side)
            .map(|at| weight(at) / near.iter().map(|start| weight(own + at - start)).sum::<f32>())
            .collect()
    }

    /// The affinities along an axis, from 0 to 1.
    pub(crate) fn blend(&self, axis: usize, bounds: VoxelBox, files: &BlockingFiles) -> Result<Grid<f32>> {
        let mut blended = Grid::<f32>::background(bounds);
        for patch in grid_positions(self.covering(bounds)) {
            let (name, output) = (self.grid().index(patch).to_string(), self.output(patch));
            let shared = output.intersect(&bounds);
            let first = (2 - axis) * output.count() + output.index(shared.min);
            let end = (2 - axis) * output.count() + output.index(shared.max.map(|end| end - 1)) + 1;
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
