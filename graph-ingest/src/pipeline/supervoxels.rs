//! The job that cuts one chunk into supervoxels.

use graph::{Chunk, Error, NodeId, Result};
use volume::{Grid, VoxelBox, grid_positions};

use super::Ingest;
use super::inputs::{Source, affinities_of};
use crate::segment::affinities::Affinities;
use crate::segment::regions::Regions;
use crate::segment::{components, watershed};

impl Ingest {
    pub(super) fn voxels_of(&self, chunk: Chunk) -> VoxelBox {
        self.layout.voxels_of(chunk).intersect(&self.inputs.bounds)
    }

    /// The voxels that a chunk's supervoxels depend on.
    pub(super) fn surroundings(&self, chunk: Chunk) -> VoxelBox {
        let margin = if matches!(self.inputs.source, Source::Labels(..)) { 1 } else { watershed::MARGIN };
        self.layout.voxels_of(chunk).grow([margin; 3]).intersect(&self.inputs.bounds)
    }

    pub(super) fn cut(&self, chunk: Chunk) -> Result<()> {
        if self.segments.regions.has(chunk)? {
            return Ok(());
        }
        let voxels = self.voxels_of(chunk);
        let around = self.surroundings(chunk);
        let kept = self.kept(around)?;
        let flood = |mut affinities: Affinities| {
            kept.iter().for_each(|kept| affinities.keep(kept.values.iter().copied()));
            (watershed::cut(&affinities, voxels), affinities, Vec::new())
        };
        let (cut, affinities, segments) = match &self.inputs.source {
            Source::Model(patches) => flood(Affinities::new(around, |axis| {
                patches.blend(2 - axis, around, &self.work.join("patches"))
            })?),
            Source::Affinities(array, channels) => {
                flood(Affinities::new(around, |axis| affinities_of(array, channels[axis], around))?)
            }
            Source::Flood(_) => unreachable!("flood filling has jobs of its own"),
            Source::Labels(array, segments) => {
                let mut labels = array.labels(around)?;
                let pairs = labels.values.iter_mut().zip(kept.iter().flat_map(|kept| &kept.values));
                pairs.for_each(|(label, &is_kept)| *label *= u64::from(is_kept));
                components::cut(&labels, voxels, |label| segments.of(label))
            }
        };
        let base = self.write_supervoxels(chunk, &cut.counters, cut.peaks.len())?;
        self.save_affinities(voxels, |axis, block| affinities.levels(axis, block))?;
        self.segments.regions.save(chunk, &Regions::new(&cut, &affinities, base, segments))
    }

    fn stored_blocks(&self, voxels: VoxelBox) -> impl Iterator<Item = VoxelBox> {
        let scale = &self.volume.scales()[0];
        grid_positions(scale.chunks_in(&voxels)).map(|block| scale.chunk_bounds(block))
    }

    /// Returns what makes ids of the `count` counters.
    pub(super) fn write_supervoxels(&self, chunk: Chunk, counters: &Grid<u32>, count: usize) -> Result<u64> {
        let base = self.layout.id(1, chunk.position, 0).0;
        let count = count as u64;
        if self.layout.counter_of(NodeId(base + count)) != count {
            return Err(Error::Refused(format!(
                "chunk {chunk} has {count} supervoxels, more than its ids can name"
            )));
        }
        let id = |counter: u32| if counter == 0 { 0 } else { base + u64::from(counter) };
        for block in self.stored_blocks(counters.bounds) {
            self.volume.write_labels(0, &counters.crop(block).map(id))?;
        }
        Ok(base)
    }

    /// `levels` gives those along an axis, from 0 to 255.
    pub(super) fn save_affinities(
        &self,
        voxels: VoxelBox,
        levels: impl Fn(usize, VoxelBox) -> Grid<f32>,
    ) -> Result<()> {
        let Some(saved) = &self.saved_affinities else { return Ok(()) };
        let save = |block| saved.write_image(0, &[2, 1, 0].map(|axis| levels(axis, block)));
        Ok(self.stored_blocks(voxels).try_for_each(save)?)
    }
}
