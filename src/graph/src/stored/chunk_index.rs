//! The way up as it was imported, in one row for each chunk of layer 2.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use store::{RowWrite, Timestamp};

use crate::cache::Cached;
use crate::collections::{Map, Set};
use crate::keys::Kind;
use crate::node::{Node, Parents};
use crate::{Chunk, Graph, NodeId, Result, SupervoxelId, record};

const MEMBERS: &[u8] = b"m";
/// Steps to the roots of objects that lie wholly in the chunk.
const LOCAL_STEPS: &[u8] = b"l";
/// Steps above the other pieces, which the import learns later.
const OUTER_STEPS: &[u8] = b"o";

/// Differences and counters, which are short as varints.
#[derive(Default, Serialize, Deserialize)]
struct Members {
    supervoxel_gaps: Vec<u64>,
    piece_counters: Vec<u64>,
}

/// Empty for a chunk with no supervoxels.
pub(crate) struct ChunkIndex {
    /// Sorted.
    pub(crate) supervoxels: Vec<SupervoxelId>,
    pieces: Vec<NodeId>,
    /// The imported ancestors of the chunk's imported pieces.
    pub(crate) parents: Parents,
}

impl ChunkIndex {
    pub(crate) fn imported_piece(&self, supervoxel: SupervoxelId) -> Option<NodeId> {
        Some(self.pieces[self.supervoxels.binary_search(&supervoxel).ok()?])
    }
}

impl Cached for ChunkIndex {
    fn heap_bytes(&self) -> usize {
        16 * self.supervoxels.len() + 17 * self.parents.capacity()
    }
}

pub(crate) type ChunkIndexes = Map<Chunk, Arc<ChunkIndex>>;

impl Graph {
    pub(crate) fn chunk_index_row(
        &self,
        chunk: Chunk,
        pieces: &[Node],
        steps: &[(NodeId, NodeId)],
    ) -> RowWrite {
        let chunk_id = self.layout().chunk_id(chunk);
        let mut pairs: Vec<_> = pieces
            .iter()
            .flat_map(|piece| piece.supervoxels().iter().map(|id| (id.0, piece.id.0 - chunk_id)))
            .collect();
        pairs.sort_unstable();
        let mut previous = 0;
        let supervoxel_gaps =
            pairs.iter().map(|&(id, _)| id - std::mem::replace(&mut previous, id)).collect();
        let members = Members { supervoxel_gaps, piece_counters: pairs.iter().map(|pair| pair.1).collect() };
        let key = self.keys.row(Kind::ChunkIndex, chunk_id);
        let cells = [record::cell(&key, MEMBERS, &members), record::cell(&key, LOCAL_STEPS, steps)];
        RowWrite::set(key, cells)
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
        let (mut indexes, mut missing) = (ChunkIndexes::default(), Vec::new());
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
            let members: Members = record::get(key, row, MEMBERS)?.unwrap_or_default();
            let mut parents = Parents::default();
            for column in [LOCAL_STEPS, OUTER_STEPS] {
                parents.extend(record::get::<Vec<(NodeId, NodeId)>>(key, row, column)?.unwrap_or_default());
            }
            let mut last = 0;
            let next = |gap| {
                last += gap;
                SupervoxelId(last)
            };
            let supervoxels = members.supervoxel_gaps.into_iter().map(next).collect();
            let pieces = members.piece_counters.into_iter().map(|counter| NodeId(id + counter)).collect();
            indexes.insert(
                self.layout().chunk_of(NodeId(id)),
                self.cache(id, ChunkIndex { supervoxels, pieces, parents }),
            );
        }
        Ok(indexes)
    }

    /// The supervoxels of a chunk of layer 2, in order.
    pub async fn supervoxels_in(&self, chunk: Chunk) -> Result<Vec<SupervoxelId>> {
        let indexes = self.chunk_indexes([NodeId(self.layout().chunk_id(chunk))]).await?;
        Ok(indexes.into_values().flat_map(|index| index.supervoxels.clone()).collect())
    }
}
