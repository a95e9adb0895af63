//! A made-up brain. Everything about a chunk follows from its position, so nothing is stored and all can be checked.
//!
//! Each chunk has a piece of the largest neuron, one of each *lane*, and fragments. A lane's neurons are boxes of chunks,
//! joined as a tree. Each piece is a ladder of supervoxels with a weak neck in its middle.

use std::ops::Range;

use async_trait::async_trait;
use graph::{Chunk, ChunkSource, Edge, KnownEdge, Layout, Result, SourceEdges, SupervoxelId};
use volume::{Resolution, VoxelBox};

pub(crate) const PER_CHUNK: u64 = 25_000;
pub(crate) const LANES: u64 = 150;
const PER_PIECE: u64 = 64;
const LARGEST_NEURON: u64 = 1_000_000;
pub(crate) const CHUNK_SIZE: [i64; 3] = [256, 256, 512];
pub(crate) const RESOLUTION: Resolution = Resolution([16.0, 16.0, 40.0]);
/// The tissue lies across this chunk along x, where only the tenth layer joins it.
const MIDDLE: i64 = 128;
const CONTACTS_PER_SUPERVOXEL: usize = 4;
const CONTACTS_PER_FACE: usize = 1500;

#[derive(Clone)]
pub(crate) struct Tissue {
    pub(crate) layout: Layout,
    /// The chunks that have any.
    pub(crate) chunks: VoxelBox,
}

/// The axes along which a tree that spans a box of chunks leads on from one of them, and where to.
pub(crate) fn onward_axes(tree: VoxelBox, chunk: [i64; 3]) -> impl Iterator<Item = (usize, [i64; 3])> {
    let leads_on = move |&axis: &usize| chunk[..axis] == tree.min[..axis] && chunk[axis] + 1 < tree.max[axis];
    (0..3)
        .filter(leads_on)
        .map(move |axis| (axis, std::array::from_fn(|other| chunk[other] + i64::from(other == axis))))
}

impl Tissue {
    /// Four times as long as it is wide and high, with about that many supervoxels.
    pub(crate) fn new(supervoxels: u64) -> Result<Self> {
        let count = supervoxels.div_ceil(PER_CHUNK) as f64;
        let side = (count / 4.0).cbrt().round().max(1.0) as i64;
        let length = (count / (side * side) as f64).round().clamp(2.0, 2.0 * MIDDLE as f64) as i64;
        let chunks = VoxelBox::of_cell([0; 3], [MIDDLE - length / 2, 0, 0], [length, side, side]);
        let bounds = VoxelBox { min: [0; 3], max: [0, 1, 2].map(|axis| chunks.max[axis] * CHUNK_SIZE[axis]) };
        Ok(Self { layout: Layout::new(bounds, RESOLUTION, CHUNK_SIZE, 10)?, chunks })
    }

    /// The counters of a lane's piece in any chunk. Lane 0 is the largest neuron.
    pub(crate) fn piece(&self, lane: u64) -> Range<u64> {
        let largest = (LARGEST_NEURON / self.chunks.count() as u64).clamp(PER_PIECE, PER_CHUNK / 10);
        if lane == 0 {
            1..1 + largest
        } else {
            1 + largest + (lane - 1) * PER_PIECE..1 + largest + lane * PER_PIECE
        }
    }

    /// The first counter beyond the neck of a lane's piece.
    pub(crate) fn neck(&self, lane: u64) -> u64 {
        self.piece(lane).start.midpoint(self.piece(lane).end)
    }

    pub(crate) fn id(&self, chunk: [i64; 3], counter: u64) -> SupervoxelId {
        SupervoxelId(self.layout.id(1, chunk, counter).0)
    }

    /// The chunks of the neuron that has a lane in a chunk.
    pub(crate) fn neuron(&self, lane: u64, chunk: [i64; 3]) -> VoxelBox {
        let origin = [1, 2, 3].map(|axis| lane as i64 * axis / 4);
        let sides = [2 << (lane % 4); 3];
        let cell = VoxelBox::of_voxel(chunk).cells(origin, sides).min;
        if lane == 0 { self.chunks } else { VoxelBox::of_cell(cell, origin, sides).intersect(&self.chunks) }
    }

    fn edges_of(&self, chunk: [i64; 3]) -> Vec<KnownEdge> {
        let mut random = fastrand::Rng::with_seed(self.id(chunk, 0).0);
        let mut edges = Vec::new();
        let mut add = |a: u64, there: [i64; 3], b: u64, affinity: f32, active_at_import: bool| {
            let edge = Edge::new(self.id(chunk, a), self.id(there, b));
            edges.push(KnownEdge { edge, affinity, area: 1 + (a * b) % 500, active_at_import });
        };
        let mut parts = Vec::new();
        for lane in 0..=LANES {
            let piece = self.piece(lane);
            let neck = self.neck(lane);
            let neuron = self.neuron(lane, chunk);
            add(neck - 1, chunk, neck, 0.3, true);
            for (axis, next) in onward_axes(neuron, chunk) {
                add(piece.end - 1 - axis as u64, next, piece.start, f32::INFINITY, true);
            }
            parts.extend([(piece.start..neck, piece.clone()), (neck..piece.end, piece)]);
        }
        let mut start = self.piece(LANES).end;
        while start <= PER_CHUNK {
            // Half are single supervoxels, and each doubling of the size halves the rest.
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
        let fragments = self.piece(LANES).end..PER_CHUNK + 1;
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
