//! The way up as it was imported, in one row for each chunk of layer 2.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use store::{RowWrite, Timestamp};

use crate::cache::Cached;
use crate::collections::{Map, Set, distinct};
use crate::keys::Kind;
use crate::node::Node;
use crate::{Chunk, Graph, NodeId, Result, SupervoxelId, record};

const MEMBERS: &[u8] = b"m";
/// Steps above the pieces that go on into other chunks, which the import learns later.
const OUTER_STEPS: &[u8] = b"o";

/// Pieces are named by their places among the chunk's. It is as small in memory as when stored, since
/// every look-up needs one.
#[derive(Default, Serialize, Deserialize)]
struct Members {
    /// The first of each run of consecutive supervoxels, and how many supervoxels come before it.
    runs: Box<[(SupervoxelId, u32)]>,
    /// Each supervoxel's piece, little-endian in as few bytes as `piece_count` needs.
    pieces: Bytes,
    piece_count: u32,
    /// The pieces that go on into other chunks, sorted. The others have consecutive roots.
    continuing: Box<[u32]>,
    first_root: u64,
}

fn width(piece_count: u32) -> usize {
    piece_count.max(1).ilog2() as usize / 8 + 1
}

/// Empty for a chunk with no supervoxels.
pub(crate) struct ChunkIndex {
    first_piece: u64,
    members: Members,
    /// Sorted.
    outer_steps: Box<[(NodeId, NodeId)]>,
}

impl ChunkIndex {
    fn run_length(&self, run: usize) -> u64 {
        let Members { runs, pieces, piece_count, .. } = &self.members;
        let count = (pieces.len() / width(*piece_count)) as u32;
        runs.get(run + 1).map_or(count, |next| next.1.min(count)).saturating_sub(runs[run].1).into()
    }

    pub(crate) fn imported_piece(&self, supervoxel: SupervoxelId) -> Option<NodeId> {
        let run = self.members.runs.partition_point(|run| run.0 <= supervoxel).checked_sub(1)?;
        let (first, before) = self.members.runs[run];
        let place = Some(supervoxel.0 - first.0).filter(|&place| place < self.run_length(run))?;
        let width = width(self.members.piece_count);
        let mut piece = [0; 8];
        piece[..width]
            .copy_from_slice(&self.members.pieces[(before as usize + place as usize) * width..][..width]);
        Some(NodeId(self.first_piece + u64::from_le_bytes(piece)))
    }

    /// The parent that the import gave to one of the chunk's imported pieces, or to an ancestor of one.
    pub(crate) fn imported_parent(&self, node: NodeId) -> Option<NodeId> {
        let Members { piece_count, continuing, first_root, .. } = &self.members;
        let place = node.0.wrapping_sub(self.first_piece);
        if place < u64::from(*piece_count)
            && let Err(before) = continuing.binary_search(&(place as u32))
        {
            return Some(NodeId(first_root.wrapping_add(place).wrapping_sub(before as u64)));
        }
        Some(self.outer_steps[self.outer_steps.binary_search_by_key(&node, |step| step.0).ok()?].1)
    }

    fn supervoxels(&self) -> impl Iterator<Item = SupervoxelId> {
        let runs = self.members.runs.iter().enumerate();
        runs.flat_map(|(run, (first, _))| first.0..first.0.saturating_add(self.run_length(run)))
            .map(SupervoxelId)
    }
}

impl Cached for ChunkIndex {
    fn heap_bytes(&self) -> usize {
        let Members { runs, pieces, continuing, .. } = &self.members;
        size_of_val(&**runs)
            + size_of_val(&**pieces)
            + size_of_val(&**continuing)
            + size_of_val(&*self.outer_steps)
    }
}

pub(crate) type ChunkIndexes = Map<Chunk, Arc<ChunkIndex>>;

impl Graph {
    /// `roots` are those of the objects that lie wholly in the chunk.
    pub(crate) fn chunk_index_row(&self, chunk: Chunk, pieces: &[Node], roots: &[Node]) -> RowWrite {
        let places = || pieces.iter().zip(0u32..);
        let pairs = distinct(
            places().flat_map(|(piece, place)| piece.supervoxels().iter().map(move |&id| (id, place))),
        );
        let mut before = 0;
        let runs = pairs.chunk_by(|a, b| a.0.0 + 1 == b.0.0).map(|run| {
            before += run.len() as u32;
            (run[0].0, before - run.len() as u32)
        });
        let complete: Set<&NodeId> = roots.iter().flat_map(Node::children).collect();
        let members = Members {
            runs: runs.collect(),
            pieces: pairs
                .iter()
                .flat_map(|pair| pair.1.to_le_bytes().into_iter().take(width(pieces.len() as u32)))
                .collect(),
            piece_count: pieces.len() as u32,
            continuing: places()
                .filter(|(piece, _)| !complete.contains(&piece.id))
                .map(|pair| pair.1)
                .collect(),
            first_root: roots.first().map_or(0, |root| root.id.0),
        };
        record::put(self.keys.row(Kind::ChunkIndex, self.layout().chunk_id(chunk)), MEMBERS, &members)
    }

    pub(crate) fn outer_steps_row(&self, chunk: Chunk, steps: &[(NodeId, NodeId)]) -> RowWrite {
        record::put(self.keys.row(Kind::ChunkIndex, self.layout().chunk_id(chunk)), OUTER_STEPS, steps)
    }

    /// The indexes of the chunks of these supervoxels or pieces.
    pub(crate) async fn chunk_indexes(
        &self,
        of: impl IntoIterator<Item = impl Into<NodeId>>,
    ) -> Result<ChunkIndexes> {
        let chunks: Set<Chunk> = of.into_iter().map(|id| self.layout().chunk_of(id)).collect();
        let mut indexes = ChunkIndexes::default();
        let mut missing = Vec::new();
        for chunk in chunks {
            let id = self.layout().chunk_id(chunk);
            match self.cached(id) {
                Some(index) => drop(indexes.insert(chunk, index)),
                None => missing.push(id),
            }
        }
        for ((key, row), &id) in
            self.rows(Kind::ChunkIndex, &missing, Timestamp::MAX).await?.iter().zip(&missing)
        {
            let index = ChunkIndex {
                first_piece: id + 1,
                members: record::get(key, row, MEMBERS)?.unwrap_or_default(),
                outer_steps: record::get(key, row, OUTER_STEPS)?.unwrap_or_default(),
            };
            indexes.insert(self.layout().chunk_of(NodeId(id)), self.cache(id, index));
        }
        Ok(indexes)
    }

    /// The supervoxels of a chunk of layer 2, in order.
    pub async fn supervoxels_in(&self, chunk: Chunk) -> Result<Vec<SupervoxelId>> {
        let indexes = self.chunk_indexes([NodeId(self.layout().chunk_id(chunk))]).await?;
        Ok(indexes.values().flat_map(|index| index.supervoxels()).collect())
    }
}
