//! Stores the supervoxels of each chunk: their voxels, their contacts, and on request their affinities.

use std::array::from_fn;

use foldhash::HashMap;
use graph::{Chunk, Error, Layout, NodeId, Result};
use volume::{Array, BlockingFiles, Files, Grid, Number, Pyramid, VoxelBox, grid_positions};

use super::attempt::Attempt;
use super::region_graph::{ContactKind, RegionGraph};
use crate::segment::regions::{Contact, Regions, sorted};
use crate::segment::unwarp::{OutgoingLink, Unwarped};
use crate::work::WorkFiles;

pub(super) struct SupervoxelStore {
    volume: Pyramid,
    affinities: Option<Pyramid>,
    region_graph: RegionGraph,
    /// These wait here until the chunks that they lead into have supervoxels too.
    outgoing_links: WorkFiles,
}

/// Chooses the size of the volume's stored blocks. They are small enough for a viewer, and each lies within
/// one chunk of the graph, so that only one job writes it.
fn block_size(layout: &Layout) -> [i64; 3] {
    from_fn(|axis| match layout.chunk_size()[axis] {
        side if side >= layout.bounds().shape()[axis] as i64 => side.min(128),
        side => (32..=128).rev().find(|block| side % block == 0).unwrap_or(side),
    })
}

impl SupervoxelStore {
    /// `affinities` is the folder to save the affinities in, if they are wanted. Nothing is written yet.
    pub(super) fn new(layout: Layout, affinities: Option<Files>, attempt: &Attempt) -> Result<Self> {
        let plan = |files, values| {
            Pyramid::plan(files, values, (layout.bounds(), layout.resolution()), block_size(&layout))
        };
        Ok(Self {
            volume: plan(attempt.folder().join("volume"), (Number::Unsigned(8), 1))?,
            affinities: affinities
                .map(|files| plan(BlockingFiles::new(files), (Number::Unsigned(1), 3)))
                .transpose()?,
            region_graph: RegionGraph::new(layout, attempt.work()),
            outgoing_links: WorkFiles::new(attempt.work(), "strays"),
        })
    }

    pub(super) fn create_volumes(&self) -> Result<()> {
        Ok(self.affinities.iter().chain([&self.volume]).try_for_each(Pyramid::begin)?)
    }

    pub(super) fn layout(&self) -> &Layout {
        self.region_graph.layout()
    }

    pub(super) fn region_graph(&self) -> &RegionGraph {
        &self.region_graph
    }

    /// The volume of supervoxel ids, which becomes the table's.
    pub(super) fn volume(&self) -> &Pyramid {
        &self.volume
    }

    /// Opens the finest scale of that volume for reading.
    pub(super) fn labels(&self) -> Result<Array> {
        Ok(self.volume.array(0)?)
    }

    /// Returns the voxels of a chunk that lie in the volume.
    pub(super) fn voxels_of(&self, chunk: Chunk) -> VoxelBox {
        self.layout().voxels_of(chunk).intersect(&self.layout().bounds())
    }

    /// Whether the supervoxels of a chunk are stored. The regions are written last, so they mark it as done.
    pub(super) fn has(&self, chunk: Chunk) -> Result<bool> {
        self.region_graph.has_regions(chunk)
    }

    /// Returns the number that is added to a supervoxel's counter in `chunk` to make its id.
    fn id_base(&self, chunk: Chunk) -> u64 {
        self.layout().id(1, chunk.position, 0).0
    }

    fn stored_blocks(&self, voxels: VoxelBox) -> impl Iterator<Item = VoxelBox> {
        let scale = &self.volume.scales()[0];
        grid_positions(scale.chunks_in(&voxels)).map(|block| scale.chunk_bounds(block))
    }

    /// Writes the voxels of a chunk's `count` supervoxels, which `counters` numbers from 1. Returns the number
    /// that was added to each counter to make its id.
    pub(super) fn write_voxels(&self, chunk: Chunk, counters: &Grid<u32>, count: usize) -> Result<u64> {
        let base = self.id_base(chunk);
        let count = count as u64;
        if self.layout().counter_of(NodeId(base + count)) != count {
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

    /// Writes the affinities of a chunk's voxels, if they are wanted. `levels` returns the affinities of a block
    /// along one axis, from 0 to 255.
    pub(super) fn write_affinities(
        &self,
        voxels: VoxelBox,
        levels: impl Fn(usize, VoxelBox) -> Grid<f32>,
    ) -> Result<()> {
        let Some(volume) = &self.affinities else { return Ok(()) };
        let write = |block| volume.write_image(0, &[2, 1, 0].map(|axis| levels(axis, block)));
        Ok(self.stored_blocks(voxels).try_for_each(write)?)
    }

    /// Stores a chunk that was segmented in a frame of its own. `peaks` says for each supervoxel whether it holds
    /// the peak of its watershed basin.
    pub(super) fn save_unwarped(&self, chunk: Chunk, unwarped: Unwarped, peaks: Vec<bool>) -> Result<()> {
        let base = self.write_voxels(chunk, &unwarped.counters, peaks.len())?;
        self.outgoing_links.save(chunk, &unwarped.outgoing)?;
        self.region_graph.save_regions(chunk, &Regions::without_faces(base, peaks, unwarped.inner))
    }

    /// Finds the supervoxels that a chunk's outgoing links lead to, and stores the contacts. All chunks must have
    /// their supervoxels by now.
    pub(super) fn link(&self, chunk: Chunk) -> Result<()> {
        if self.region_graph.has_contacts(ContactKind::Links, chunk)? {
            return Ok(());
        }
        let mut links: Vec<OutgoingLink> = self.outgoing_links.load(chunk)?;
        links.retain(|link| self.layout().bounds().contains(link.target));
        let target_chunk =
            |link: &OutgoingLink| self.layout().chunks_in(&VoxelBox::of_voxel(link.target)).min;
        links.sort_by_key(target_chunk);
        let base = self.id_base(chunk);
        let volume = self.labels()?;
        let mut contacts = HashMap::<[u64; 2], Contact>::default();
        for group in links.chunk_by(|a, b| target_chunk(a) == target_chunk(b)) {
            let labels = volume.labels(VoxelBox::around(group.iter().map(|link| link.target)))?;
            for link in group {
                let own = base + u64::from(link.counter);
                let other = labels.get(link.target);
                if other != 0 && self.region_graph.are_near([own, other]) {
                    *contacts.entry([own.min(other), own.max(other)]).or_default() +=
                        Contact::of(1, link.affinity);
                }
            }
        }
        self.region_graph.save_contacts(ContactKind::Links, chunk, &sorted(contacts))
    }
}
