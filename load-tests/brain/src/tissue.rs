//! Generates a synthetic brain. Everything in a chunk follows from its position, so nothing is stored and
//! every answer can be checked.
//!
//! Each chunk has numbered slots that hold one L2 node each, and small fragments fill the rest. Slot 0
//! belongs to the largest neuron, which spans all chunks. In every other slot, a neuron spans a box of
//! chunks, whose L2 nodes are joined as a tree.
//!
//! An L2 node is a chain in which each supervoxel is joined to the next two. It has one weak edge in the
//! middle, its neck, where splits cut it.

use std::ops::Range;

use async_trait::async_trait;
use graph::{Chunk, ChunkSource, Edge, KnownEdge, Layout, Result, SourceEdges, SupervoxelId};
use volume::{Resolution, VoxelBox};

/// The number of supervoxels in each chunk.
pub(crate) const PER_CHUNK: u64 = 25_000;
/// The number of slots in each chunk, not counting the one for the largest neuron.
pub(crate) const NEURONS_PER_CHUNK: u64 = 150;
const PER_L2_NODE: u64 = 64;
const LARGEST_NEURON: u64 = 1_000_000;
pub(crate) const CHUNK_SIZE: [i64; 3] = [256, 256, 512];
pub(crate) const RESOLUTION: Resolution = Resolution([16.0, 16.0, 40.0]);
/// The tissue is centred on this chunk border along x. Its two halves then meet only in the tenth layer, so
/// the octree is as deep as a real brain's.
const MIDDLE: i64 = 128;
const CONTACTS_PER_SUPERVOXEL: usize = 4;
const CONTACTS_PER_FACE: usize = 1500;

#[derive(Clone)]
pub(crate) struct Tissue {
    layout: Layout,
    chunks: VoxelBox,
}

/// Lists the children of `chunk` in a tree that spans a box of chunks, each with the axis along which it
/// lies.
pub(crate) fn tree_children(tree: VoxelBox, chunk: [i64; 3]) -> impl Iterator<Item = (usize, [i64; 3])> {
    let leads_on = move |&axis: &usize| chunk[..axis] == tree.min[..axis] && chunk[axis] + 1 < tree.max[axis];
    (0..3)
        .filter(leads_on)
        .map(move |axis| (axis, std::array::from_fn(|other| chunk[other] + i64::from(other == axis))))
}

impl Tissue {
    /// Lays out a tissue with about that many supervoxels, four times as long as it is wide and high.
    pub(crate) fn new(supervoxels: u64) -> Result<Self> {
        let count = supervoxels.div_ceil(PER_CHUNK) as f64;
        let side = (count / 4.0).cbrt().round().max(1.0) as i64;
        let length = (count / (side * side) as f64).round().clamp(2.0, 2.0 * MIDDLE as f64) as i64;
        let chunks = VoxelBox::of_cell([0; 3], [MIDDLE - length / 2, 0, 0], [length, side, side]);
        let bounds = VoxelBox { min: [0; 3], max: [0, 1, 2].map(|axis| chunks.max[axis] * CHUNK_SIZE[axis]) };
        Ok(Self { layout: Layout::new(bounds, RESOLUTION, CHUNK_SIZE, 10)?, chunks })
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Returns the box of chunks that hold tissue. The rest of the volume is empty.
    pub(crate) fn chunks(&self) -> VoxelBox {
        self.chunks
    }

    /// Returns the supervoxel counters of the L2 node in a slot. They are the same in every chunk.
    pub(crate) fn l2_node(&self, slot: u64) -> Range<u64> {
        let largest = (LARGEST_NEURON / self.chunks.count() as u64).clamp(PER_L2_NODE, PER_CHUNK / 10);
        if slot == 0 {
            1..1 + largest
        } else {
            1 + largest + (slot - 1) * PER_L2_NODE..1 + largest + slot * PER_L2_NODE
        }
    }

    /// Returns the counter of the first supervoxel beyond the neck of a slot's L2 node.
    pub(crate) fn neck(&self, slot: u64) -> u64 {
        self.l2_node(slot).start.midpoint(self.l2_node(slot).end)
    }

    pub(crate) fn id(&self, chunk: [i64; 3], counter: u64) -> SupervoxelId {
        SupervoxelId(self.layout.id(1, chunk, counter).0)
    }

    /// Returns the box of chunks spanned by the neuron that occupies `slot` in `chunk`.
    pub(crate) fn neuron(&self, slot: u64, chunk: [i64; 3]) -> VoxelBox {
        let origin = [1, 2, 3].map(|axis| slot as i64 * axis / 4);
        let sides = [2 << (slot % 4); 3];
        let cell = VoxelBox::of_voxel(chunk).cells(origin, sides).min;
        if slot == 0 { self.chunks } else { VoxelBox::of_cell(cell, origin, sides).intersect(&self.chunks) }
    }

    fn edges_of(&self, chunk: [i64; 3]) -> Vec<KnownEdge> {
        let mut random = fastrand::Rng::with_seed(self.id(chunk, 0).0);
        let mut edges = Vec::new();
        let mut add = |a: u64, there: [i64; 3], b: u64, affinity: f32, active_at_import: bool| {
            let edge = Edge::new(self.id(chunk, a), self.id(there, b));
            edges.push(KnownEdge { edge, affinity, area: 1 + (a * b) % 500, active_at_import });
        };
        let mut parts = Vec::new();
        for slot in 0..=NEURONS_PER_CHUNK {
            let l2_node = self.l2_node(slot);
            let neck = self.neck(slot);
            let neuron = self.neuron(slot, chunk);
            add(neck - 1, chunk, neck, 0.3, true);
            for (axis, next) in tree_children(neuron, chunk) {
                add(l2_node.end - 1 - axis as u64, next, l2_node.start, f32::INFINITY, true);
            }
            parts.extend([(l2_node.start..neck, l2_node.clone()), (neck..l2_node.end, l2_node)]);
        }
        let mut start = self.l2_node(NEURONS_PER_CHUNK).end;
        while start <= PER_CHUNK {
            // Half of the fragments are single supervoxels, and each doubling of the size halves the number
            // that are at least so large.
            let end = (start + (1.0 / random.f64().max(0.01)) as u64).min(PER_CHUNK + 1);
            parts.push((start..end, start..end));
            start = end;
        }
        for (part, whole) in parts {
            for own in part.clone() {
                (own + 1..part.end.min(own + 3))
                    .for_each(|next| add(own, chunk, next, 0.6 + 0.4 * random.f32(), true));
                for _ in 0..CONTACTS_PER_SUPERVOXEL {
                    let other = random.u64(1..=PER_CHUNK);
                    if !whole.contains(&other) {
                        add(own, chunk, other, 0.3 * random.f32(), false);
                    }
                }
            }
        }
        let fragments = self.l2_node(NEURONS_PER_CHUNK).end..PER_CHUNK + 1;
        for axis in (0..3).filter(|&axis| chunk[axis] + 1 < self.chunks.max[axis]) {
            let mut next = chunk;
            next[axis] += 1;
            for _ in 0..CONTACTS_PER_FACE {
                add(
                    random.u64(1..=PER_CHUNK),
                    next,
                    random.u64(fragments.clone()),
                    0.3 * random.f32(),
                    false,
                );
            }
        }
        edges
    }
}

#[async_trait]
impl ChunkSource for Tissue {
    async fn edges(&self, chunk: Chunk) -> Result<SourceEdges> {
        let edges = self.chunks.contains(chunk.position).then(|| self.edges_of(chunk.position));
        Ok(SourceEdges { file: format!("chunk {chunk}"), edges, missing_activity: None })
    }
}
