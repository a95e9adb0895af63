//! How many voxels nodes have. A chunk's voxels are counted once, when that is first needed.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use volume::grid_positions;

use crate::cache::Cached;
use crate::collections::{Map, distinct};
use crate::{Chunk, Graph, NodeId, Result, SupervoxelId, record, report};

const CHUNKS_AT_ONCE: usize = 4;

/// Sorted.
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

impl Graph {
    async fn chunk_sizes(&self, chunk: Chunk) -> Result<Arc<ChunkSizes>> {
        let id = self.layout().chunk_id(chunk);
        let name = format!("sizes/{chunk}");
        if let Some(sizes) = self.cached(id) {
            return Ok(sizes);
        }
        let stored = self.imported_files().read(&name).await?;
        if let Some(sizes) = stored.and_then(|bytes| record::decode(name.as_bytes(), &bytes).ok()) {
            return Ok(self.cache(id, ChunkSizes(sizes)));
        }
        let scale = &self.volume().scales()[0];
        let voxels = self.layout().voxels_of(chunk);
        let mut sizes = Map::default();
        for block in grid_positions(scale.chunks_in(&voxels)) {
            let labels = self.volume().read(scale, scale.chunk_bounds(block).intersect(&voxels)).await?;
            for run in labels.values.chunk_by(|a, b| a == b) {
                *sizes.entry(SupervoxelId(run[0])).or_default() += run.len() as u64;
            }
        }
        let sizes = distinct(sizes);
        if let Err(error) = self.imported_files().write(&name, record::encode(name.as_bytes(), &sizes)).await
        {
            report(format_args!("the sizes of chunk {chunk} are used but not stored: {error}"));
        }
        Ok(self.cache(id, ChunkSizes(sizes)))
    }

    /// The size of each of some nodes above layer 1 that exist. Versions of a neuron share most of the work.
    pub(crate) async fn voxel_counts(&self, ids: &[NodeId]) -> Result<Vec<u64>> {
        let known = Mutex::new(Map::default());
        let is_new =
            |id: NodeId| self.cached::<NodeSize>(id.0).map(|size| known.lock().insert(id, size.0)).is_none();
        let tops = self.nodes(&distinct(ids.iter().copied().filter(|&id| is_new(id)))).await?;
        let region = self.descend(tops, is_new).await?;
        let mut known = known.into_inner();
        let pieces = region.pieces();
        let by_chunk = pieces.chunk_by(|a, b| self.layout().chunk_of(a.id) == self.layout().chunk_of(b.id));
        let reads: Vec<_> =
            by_chunk.clone().map(|pieces| self.chunk_sizes(self.layout().chunk_of(pieces[0].id))).collect();
        let mut reads = futures::stream::iter(reads).buffered(CHUNKS_AT_ONCE);
        let mut by_chunk = by_chunk;
        while let (Some(sizes), Some(pieces)) = (reads.try_next().await?, by_chunk.next()) {
            let size = |id| sizes.0.binary_search_by_key(id, |size| size.0).map_or(0, |at| sizes.0[at].1);
            known.extend(pieces.iter().map(|piece| (piece.id, piece.supervoxels().iter().map(size).sum())));
        }
        // Ids sort by layer, so children come first.
        for id in distinct(region.nodes.keys().copied()) {
            let below = region.nodes[&id].children().iter().map(|child| known[child]).sum();
            self.cache(id.0, NodeSize(*known.entry(id).or_insert(below)));
        }
        Ok(ids.iter().map(|id| known[id]).collect())
    }
}
