//! Counts the voxels of nodes. A chunk's voxels are counted when they are first needed, and the counts are stored.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;

use super::hierarchy::Hierarchy;
use super::volume::SupervoxelVolume;
use crate::error::Result;
use crate::ids::{NodeId, SupervoxelId};
use crate::model::Chunk;
use crate::record;
use crate::storage::TableStore;
use crate::support::{Cached, Map, distinct, report};

const CHUNKS_AT_ONCE: usize = 4;

/// The number of voxels in each supervoxel of a chunk, sorted by supervoxel.
struct ChunkSizes(Vec<(SupervoxelId, u64)>);

impl Cached for ChunkSizes {
    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}

struct NodeSize(u64);

impl Cached for NodeSize {
    fn heap_bytes(&self) -> usize {
        0
    }
}

/// Counts the voxels of one table's nodes, and owns the files under `sizes/`.
pub(crate) struct VoxelCounts {
    table: Arc<TableStore>,
    hierarchy: Hierarchy,
    volume: SupervoxelVolume,
}

impl VoxelCounts {
    pub(crate) fn new(table: Arc<TableStore>, hierarchy: Hierarchy, volume: SupervoxelVolume) -> Self {
        Self { table, hierarchy, volume }
    }

    async fn chunk_sizes(&self, chunk: Chunk) -> Result<Arc<ChunkSizes>> {
        let id = self.table.layout().chunk_id(chunk);
        let name = format!("sizes/{chunk}");
        if let Some(sizes) = self.table.cached(id) {
            return Ok(sizes);
        }
        let files = self.table.imported_files();
        let stored = files.read(&name).await?;
        if let Some(sizes) = stored.and_then(|bytes| record::decode(name.as_bytes(), &bytes).ok()) {
            return Ok(self.table.cache(id, ChunkSizes(sizes)));
        }
        let sizes = self.volume.count_voxels(chunk).await?;
        if let Err(error) = files.write(&name, record::encode(name.as_bytes(), &sizes)).await {
            report(format_args!("the sizes of chunk {chunk} are used but not stored: {error}"));
        }
        Ok(self.table.cache(id, ChunkSizes(sizes)))
    }

    /// Returns the number of voxels in each of some nodes above layer 1, which must exist.
    /// The count of every subtree is cached, so the versions of one neuron share most of the work.
    pub(crate) async fn of(&self, ids: &[NodeId]) -> Result<Vec<u64>> {
        let layout = self.table.layout();
        let known = Mutex::new(Map::default());
        let is_new = |id: NodeId| {
            self.table.cached::<NodeSize>(id.0).map(|size| known.lock().insert(id, size.0)).is_none()
        };
        let tops = distinct(ids.iter().copied().filter(|&id| is_new(id)));
        let region = self.hierarchy.descend(&tops, is_new).await?;
        let mut known = known.into_inner();
        let l2_nodes = region.l2_nodes();
        let mut by_chunk = l2_nodes.chunk_by(|a, b| layout.chunk_of(a.id) == layout.chunk_of(b.id));
        let reads: Vec<_> =
            by_chunk.clone().map(|nodes| self.chunk_sizes(layout.chunk_of(nodes[0].id))).collect();
        let mut reads = futures::stream::iter(reads).buffered(CHUNKS_AT_ONCE);
        while let (Some(sizes), Some(nodes)) = (reads.try_next().await?, by_chunk.next()) {
            let size = |id| sizes.0.binary_search_by_key(id, |size| size.0).map_or(0, |at| sizes.0[at].1);
            known.extend(nodes.iter().map(|node| (node.id, node.supervoxels().iter().map(size).sum())));
        }
        // Ids sort by layer, so children come before their parents.
        for id in distinct(region.ids()) {
            let below = region.node(id).children().iter().map(|child| known[child]).sum();
            self.table.cache(id.0, NodeSize(*known.entry(id).or_insert(below)));
        }
        Ok(ids.iter().map(|id| known[id]).collect())
    }
}
