//! The job that cuts one chunk into supervoxels, from affinities or labels in the image's own frame.

use graph::{Chunk, Result};
use volume::{BlockingFiles, VoxelBox};

use super::inputs::Source;
use super::supervoxels::SupervoxelStore;
use super::tissue::TissueMask;
use super::values::read_affinities;
use crate::segment::affinities::Affinities;
use crate::segment::regions::Regions;
use crate::segment::{components, watershed};

#[derive(Clone, Copy)]
pub(super) struct Cutter<'a> {
    source: &'a Source,
    tissue: &'a TissueMask,
    store: &'a SupervoxelStore,
    work: &'a BlockingFiles,
}

impl<'a> Cutter<'a> {
    pub(super) fn new(
        source: &'a Source,
        tissue: &'a TissueMask,
        store: &'a SupervoxelStore,
        work: &'a BlockingFiles,
    ) -> Self {
        Self { source, tissue, store, work }
    }

    /// Returns the folder in which [`Self::cut`] expects the model's output for each patch.
    pub(super) fn patch_outputs(&self) -> BlockingFiles {
        self.work.join("patches")
    }

    /// Returns the voxels that a chunk's supervoxels depend on.
    pub(super) fn surroundings(&self, chunk: Chunk) -> VoxelBox {
        let margin = if matches!(self.source, Source::Labels(..)) { 1 } else { watershed::MARGIN };
        let layout = self.store.layout();
        layout.voxels_of(chunk).grow([margin; 3]).intersect(&layout.bounds())
    }

    pub(super) fn cut(&self, chunk: Chunk) -> Result<()> {
        if self.store.has(chunk)? {
            return Ok(());
        }
        let voxels = self.store.voxels_of(chunk);
        let around = self.surroundings(chunk);
        let kept = self.tissue.kept(around)?;
        let by_watershed = |mut affinities: Affinities| {
            kept.iter().for_each(|kept| affinities.keep(kept.values.iter().copied()));
            (watershed::cut(&affinities, voxels), affinities, Vec::new())
        };
        let (cut, affinities, segments) = match self.source {
            Source::Model(patches) => by_watershed(Affinities::new(around, |axis| {
                patches.blend(2 - axis, around, &self.patch_outputs())
            })?),
            Source::Affinities(array, channels) => {
                by_watershed(Affinities::new(around, |axis| read_affinities(array, channels[axis], around))?)
            }
            Source::Flood(_) => unreachable!("flood filling has jobs of its own"),
            Source::Labels(array, table) => {
                let mut labels = array.labels(around)?;
                let pairs = labels.values.iter_mut().zip(kept.iter().flat_map(|kept| &kept.values));
                pairs.for_each(|(label, &is_kept)| *label *= u64::from(is_kept));
                components::cut(&labels, voxels, |label| table.segment_of(label))
            }
        };
        let base = self.store.write_voxels(chunk, &cut.counters, cut.peaks.len())?;
        self.store.write_affinities(voxels, |axis, block| affinities.levels(axis, block))?;
        self.store.region_graph().save_regions(chunk, &Regions::new(&cut, &affinities, base, segments))
    }
}
