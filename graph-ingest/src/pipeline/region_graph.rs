//! The stored region graph: the supervoxels of each chunk, and their contacts within and between chunks.
//!
//! Contacts between chunks come in three kinds. If all chunks share the image's own frame, they follow from
//! the faces that [`Regions`] keeps. If each chunk has a frame of its own, they are stored as *links*. Flood
//! filling also stores a *score* for each pair of nearby supervoxels.

use foldhash::HashMap;
use graph::{Chunk, Layout, Result, SupervoxelId};
use volume::{BlockingFiles, VoxelBox, grid_positions};

use crate::segment::regions::{Contact, Contacts, Regions, sorted};
use crate::work::WorkFiles;

/// The kinds of contacts that have files of their own. In each contact, the lower id comes first.
#[derive(Clone, Copy)]
pub(super) enum ContactKind {
    Links,
    Scores,
}

#[derive(Clone)]
pub(super) struct RegionGraph {
    layout: Layout,
    regions: WorkFiles,
    links: WorkFiles,
    scores: WorkFiles,
}

impl RegionGraph {
    pub(super) fn new(layout: Layout, work: &BlockingFiles) -> Self {
        let [regions, links, scores] = ["regions", "links", "scores"].map(|kind| WorkFiles::new(work, kind));
        Self { layout, regions, links, scores }
    }

    pub(super) fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Where the regions are stored, for error messages.
    pub(super) fn location(&self) -> String {
        self.regions.to_string()
    }

    /// Returns the chunk of layer 2 that holds a supervoxel.
    pub(super) fn chunk_of(&self, supervoxel: u64) -> Chunk {
        self.layout.chunk_of(SupervoxelId(supervoxel))
    }

    /// Whether a supervoxel lies in a chunk, which may be of any layer.
    pub(super) fn is_in(&self, supervoxel: u64, chunk: Chunk) -> bool {
        self.chunk_of(supervoxel).within(chunk.layer) == chunk
    }

    /// Whether two supervoxels are in the same chunk or in neighbouring ones. Only such contacts may be stored,
    /// because [`Self::contacts`] looks no further.
    pub(super) fn are_near(&self, ends: [u64; 2]) -> bool {
        let [a, b] = ends.map(|end| self.chunk_of(end).position);
        VoxelBox::of_voxel(a).grow([1; 3]).contains(b)
    }

    pub(super) fn has_regions(&self, chunk: Chunk) -> Result<bool> {
        self.regions.has(chunk)
    }

    pub(super) fn save_regions(&self, chunk: Chunk, regions: &Regions) -> Result<()> {
        self.regions.save(chunk, regions)
    }

    pub(super) fn regions(&self, chunk: Chunk) -> Result<Regions> {
        self.regions.load(chunk)
    }

    fn files(&self, kind: ContactKind) -> &WorkFiles {
        match kind {
            ContactKind::Links => &self.links,
            ContactKind::Scores => &self.scores,
        }
    }

    pub(super) fn has_contacts(&self, kind: ContactKind, chunk: Chunk) -> Result<bool> {
        self.files(kind).has(chunk)
    }

    /// Stores contacts that have one end in `chunk`, and the other in it or next to it.
    pub(super) fn save_contacts(&self, kind: ContactKind, chunk: Chunk, contacts: &Contacts) -> Result<()> {
        self.files(kind).save(chunk, contacts)
    }

    /// Collects the contacts that have an end in `chunk` from its file and from its neighbours' files, and adds
    /// up those of the same pair.
    pub(super) fn contacts(&self, kind: ContactKind, chunk: Chunk) -> Result<Contacts> {
        let mut sums = HashMap::<[u64; 2], Contact>::default();
        let around = VoxelBox::of_voxel(chunk.position).grow([1; 3]).intersect(&self.layout.grid(2));
        for near in grid_positions(around) {
            for (ends, contact) in self.files(kind).load::<Contacts>(Chunk::smallest(near))? {
                if ends.iter().any(|&end| self.is_in(end, chunk)) {
                    *sums.entry(ends).or_default() += contact;
                }
            }
        }
        Ok(sorted(sums))
    }

    fn neighbour(&self, chunk: Chunk, axis: usize, step: i64) -> Option<Chunk> {
        let mut other = chunk;
        other.position[axis] += step;
        self.layout.grid(2).contains(other.position).then_some(other)
    }

    /// Returns the contacts across the three lower faces of a chunk, whose regions are `own`. The first end of
    /// each is in the other chunk.
    pub(super) fn lower_face_contacts(&self, chunk: Chunk, own: &Regions) -> Result<Contacts> {
        let mut contacts = Vec::new();
        for axis in 0..3 {
            if let Some(before) = self.neighbour(chunk, axis, -1) {
                contacts.extend(own.contacts_with(&self.regions(before)?, axis));
            }
        }
        Ok(contacts)
    }

    /// Returns the contacts across all six faces of a chunk, whose regions are `own`.
    pub(super) fn face_contacts(&self, chunk: Chunk, own: &Regions) -> Result<Contacts> {
        let mut contacts = self.lower_face_contacts(chunk, own)?;
        for axis in 0..3 {
            if let Some(after) = self.neighbour(chunk, axis, 1) {
                contacts.extend(self.regions(after)?.contacts_with(own, axis));
            }
        }
        Ok(contacts)
    }
}
