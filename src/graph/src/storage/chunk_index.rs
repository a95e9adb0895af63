//! The hierarchy as it was imported, packed into one row for each chunk of layer 2.
//!
//! The row gives the L2 node of each of the chunk's supervoxels, and the ancestors of those L2 nodes. So a root
//! lookup of a supervoxel that was never edited reads no node at all.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use store::{RowWrite, Timestamp};

use super::keys::Kind;
use super::table::TableStore;
use crate::error::Result;
use crate::ids::{L2Id, NodeId, SupervoxelId};
use crate::model::{Chunk, Node, ParentPointer};
use crate::record;
use crate::support::{Cached, Map, Set, distinct};

const MEMBERS: &[u8] = b"m";
/// The column with the pointers above those L2 nodes that continue into other chunks. The import learns them in
/// a later pass than the members.
const OUTER_POINTERS: &[u8] = b"o";

/// The supervoxels of a chunk and their L2 nodes, which are named by their indexes among the chunk's.
///
/// Every root lookup needs one of these, so it stays as compact in memory as it is in the store.
#[derive(Default, Serialize, Deserialize)]
struct Members {
    /// The first id of each run of consecutive supervoxels, and how many supervoxels come before that run.
    runs: Box<[(SupervoxelId, u32)]>,
    /// The L2 node of each supervoxel, little-endian in as few bytes as `l2_node_count` needs.
    l2_nodes: Bytes,
    l2_node_count: u32,
    /// The L2 nodes that continue into other chunks, sorted.
    continuing: Box<[u32]>,
    /// The other L2 nodes are whole objects. Their roots have consecutive ids, starting with this one.
    first_root: u64,
}

/// Returns how many bytes the index of an L2 node takes.
fn width(l2_node_count: u32) -> usize {
    l2_node_count.max(1).ilog2() as usize / 8 + 1
}

/// The index of one chunk. It is empty if the chunk has no supervoxels.
pub(crate) struct ChunkIndex {
    first_l2_node: u64,
    members: Members,
    /// The pointers above the L2 nodes that continue into other chunks, sorted.
    outer_pointers: Box<[ParentPointer]>,
}

impl ChunkIndex {
    fn run_length(&self, run: usize) -> u64 {
        let Members { runs, l2_nodes, l2_node_count, .. } = &self.members;
        let count = (l2_nodes.len() / width(*l2_node_count)) as u32;
        runs.get(run + 1).map_or(count, |next| next.1.min(count)).saturating_sub(runs[run].1).into()
    }

    /// Returns the L2 node that the import put a supervoxel in, or `None` if the chunk has no such supervoxel.
    pub(crate) fn imported_l2_node(&self, supervoxel: SupervoxelId) -> Option<L2Id> {
        let run = self.members.runs.partition_point(|run| run.0 <= supervoxel).checked_sub(1)?;
        let (first, before) = self.members.runs[run];
        let offset = Some(supervoxel.0 - first.0).filter(|&offset| offset < self.run_length(run))?;
        let width = width(self.members.l2_node_count);
        let mut index = [0; 8];
        index[..width]
            .copy_from_slice(&self.members.l2_nodes[(before as usize + offset as usize) * width..][..width]);
        Some(L2Id::trusted(NodeId(self.first_l2_node + u64::from_le_bytes(index))))
    }

    /// Returns the parent that the import gave to one of the chunk's imported L2 nodes, or to an ancestor of one.
    pub(crate) fn imported_parent(&self, node: NodeId) -> Option<NodeId> {
        let Members { l2_node_count, continuing, first_root, .. } = &self.members;
        let index = node.0.wrapping_sub(self.first_l2_node);
        if index < u64::from(*l2_node_count)
            && let Err(before) = continuing.binary_search(&(index as u32))
        {
            return Some(NodeId(first_root.wrapping_add(index).wrapping_sub(before as u64)));
        }
        Some(
            self.outer_pointers[self.outer_pointers.binary_search_by_key(&node, |pointer| pointer.0).ok()?].1,
        )
    }

    /// Returns the chunk's supervoxels, in order.
    pub(crate) fn supervoxels(&self) -> impl Iterator<Item = SupervoxelId> {
        let runs = self.members.runs.iter().enumerate();
        runs.flat_map(|(run, (first, _))| first.0..first.0.saturating_add(self.run_length(run)))
            .map(SupervoxelId)
    }
}

impl Cached for ChunkIndex {
    fn heap_bytes(&self) -> usize {
        let Members { runs, l2_nodes, continuing, .. } = &self.members;
        size_of_val(&**runs)
            + size_of_val(&**l2_nodes)
            + size_of_val(&**continuing)
            + size_of_val(&*self.outer_pointers)
    }
}

pub(crate) type ChunkIndexes = Map<Chunk, Arc<ChunkIndex>>;

/// Reads and writes the indexes of a table's chunks.
#[derive(Clone)]
pub(crate) struct ChunkIndexStore {
    table: Arc<TableStore>,
}

impl ChunkIndexStore {
    pub(super) fn new(table: Arc<TableStore>) -> Self {
        Self { table }
    }

    /// Makes the write for a chunk's members. `roots` are the roots of the objects that lie wholly in the chunk.
    pub(crate) fn members_row(&self, chunk: Chunk, l2_nodes: &[Node], roots: &[Node]) -> RowWrite {
        let indexed = || l2_nodes.iter().zip(0u32..);
        let pairs = distinct(
            indexed().flat_map(|(node, index)| node.supervoxels().iter().map(move |&id| (id, index))),
        );
        let mut before = 0;
        let runs = pairs.chunk_by(|a, b| a.0.0 + 1 == b.0.0).map(|run| {
            before += run.len() as u32;
            (run[0].0, before - run.len() as u32)
        });
        let complete: Set<&NodeId> = roots.iter().flat_map(Node::children).collect();
        let l2_node_count = l2_nodes.len() as u32;
        let members = Members {
            runs: runs.collect(),
            l2_nodes: pairs
                .iter()
                .flat_map(|pair| pair.1.to_le_bytes().into_iter().take(width(l2_node_count)))
                .collect(),
            l2_node_count,
            continuing: indexed()
                .filter(|(node, _)| !complete.contains(&node.id))
                .map(|pair| pair.1)
                .collect(),
            first_root: roots.first().map_or(0, |root| root.id.0),
        };
        record::put(self.table.key(Kind::ChunkIndex, self.table.layout().chunk_id(chunk)), MEMBERS, &members)
    }

    pub(crate) fn outer_pointers_row(&self, chunk: Chunk, pointers: &[ParentPointer]) -> RowWrite {
        let key = self.table.key(Kind::ChunkIndex, self.table.layout().chunk_id(chunk));
        record::put(key, OUTER_POINTERS, pointers)
    }

    /// Returns the indexes of some chunks of layer 2, in at most one round trip. A chunk may be repeated.
    pub(crate) async fn get_many(&self, chunks: impl IntoIterator<Item = Chunk>) -> Result<ChunkIndexes> {
        let layout = self.table.layout();
        let mut indexes = ChunkIndexes::default();
        let mut missing = Vec::new();
        for chunk in Set::from_iter(chunks) {
            let id = layout.chunk_id(chunk);
            match self.table.cached(id) {
                Some(index) => drop(indexes.insert(chunk, index)),
                None => missing.push(id),
            }
        }
        let rows = self.table.rows(Kind::ChunkIndex, &missing, Timestamp::MAX).await?;
        for ((key, row), &id) in rows.iter().zip(&missing) {
            let index = ChunkIndex {
                first_l2_node: id + 1,
                members: record::get(key, row, MEMBERS)?.unwrap_or_default(),
                outer_pointers: record::get(key, row, OUTER_POINTERS)?.unwrap_or_default(),
            };
            indexes.insert(layout.chunk_of(NodeId(id)), self.table.cache(id, index));
        }
        Ok(indexes)
    }

    /// Returns the index of one chunk of layer 2.
    pub(crate) async fn get(&self, chunk: Chunk) -> Result<Arc<ChunkIndex>> {
        let found = self.get_many([chunk]).await?.into_values().next();
        Ok(found.expect("every chunk has an index, though it may be empty"))
    }
}
