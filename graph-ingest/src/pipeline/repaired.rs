//! The jobs that run an affinity model and the watershed on a repaired image, each chunk in its own frame.

use graph::{Chunk, Result};
use volume::{BlockingFiles, Grid, VoxelBox};

use super::frames::Frames;
use super::supervoxels::SupervoxelStore;
use crate::inference::Patches;
use crate::prepare::frame::Frame;
use crate::segment::affinities::{Affinities, level_of};
use crate::segment::unwarp::unwarp;
use crate::segment::watershed;

#[derive(Clone, Copy)]
pub(super) struct RepairedJobs<'a> {
    patches: &'a Patches,
    frames: Frames<'a>,
    store: &'a SupervoxelStore,
    work: &'a BlockingFiles,
}

/// A chunk with the margin that its watershed needs.
struct Block {
    frame: Frame,
    /// The box in the frame's aligned coordinates.
    bounds: VoxelBox,
    patches: Patches,
    /// The folder that holds the model's output for each of the patches.
    outputs: BlockingFiles,
}

impl<'a> RepairedJobs<'a> {
    pub(super) fn new(
        patches: &'a Patches,
        frames: Frames<'a>,
        store: &'a SupervoxelStore,
        work: &'a BlockingFiles,
    ) -> Self {
        Self { patches, frames, store, work }
    }

    fn block(&self, chunk: Chunk) -> Result<Block> {
        let voxels = self.store.voxels_of(chunk);
        let frame = self.frames.around(voxels)?;
        let around = frame.aligned_box(voxels).grow([watershed::MARGIN; 3]);
        let whole_sections = self.store.layout().bounds().intersect(&around.grow([1 << 30, 1 << 30, 0]));
        let bounds = around.intersect(&frame.aligned_box(whole_sections));
        let outputs = self.work.join(&format!("patches/{chunk}"));
        Ok(Block { frame, bounds, patches: self.patches.over(bounds), outputs })
    }

    /// Runs the model on a chunk and its margin.
    pub(super) fn infer(&self, chunk: Chunk) -> Result<()> {
        let Block { frame, patches, outputs, .. } = self.block(chunk)?;
        let image = self.frames.model_image()?;
        (0..patches.batches()).try_for_each(|batch| patches.infer(batch, &frame, &image, &outputs))
    }

    /// Cuts a chunk into supervoxels. No contact with another chunk counts as being within one basin, because
    /// that chunk has seen other affinities and may have other basins.
    pub(super) fn cut(&self, chunk: Chunk) -> Result<()> {
        if self.store.has(chunk)? {
            return Ok(());
        }
        let Block { frame, bounds, patches, outputs } = self.block(chunk)?;
        let voxels = self.store.voxels_of(chunk);
        let mut affinities = Affinities::new(bounds, |axis| patches.blend(2 - axis, bounds, &outputs))?;
        affinities.keep(self.frames.tissue_in(&frame, bounds)?.values.into_iter());
        let cut = watershed::cut(&affinities, frame.aligned_box(voxels));
        self.store.write_affinities(voxels, |axis, block| {
            Grid::from_fn(block, |voxel| level_of(affinities.at(frame.aligned(voxel), axis)))
        })?;
        let unwarped = unwarp(&frame, voxels, &cut.counters, |voxel, axis| affinities.at(voxel, axis));
        let peaks = unwarped.labels.iter().map(|&label| cut.peaks[label as usize - 1]).collect();
        self.store.save_unwarped(chunk, unwarped, peaks)
    }
}
