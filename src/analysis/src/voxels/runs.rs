//! Reads a chunk's voxels as runs, sorted by supervoxel so that those of one node are found quickly.

use std::sync::Arc;

use graph::{Cached, Chunk, Graph, NodeId, Result};
use volume::{VoxelBox, VoxelPos, grid_positions};

/// Consecutive voxels along x that belong to one supervoxel.
struct Run {
    supervoxel: u64,
    /// The first voxel, counted from the chunk's corner.
    start: [u32; 3],
    length: u32,
}

/// All voxels of one chunk except the background.
pub(crate) struct ChunkRuns {
    bounds: VoxelBox,
    runs: Vec<Run>,
}

impl Cached for ChunkRuns {
    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.runs)
    }
}

impl ChunkRuns {
    pub(crate) async fn read(graph: &Graph, chunk: Chunk) -> Result<Self> {
        let layout = graph.layout();
        let scale = &graph.volume().scales()[0];
        let mut runs = Vec::new();
        let bounds = layout.voxels_of(chunk).intersect(&layout.bounds());
        for block in grid_positions(scale.chunks_in(&bounds)) {
            let labels = graph.volume().read(scale, scale.chunk_bounds(block).intersect(&bounds)).await?;
            let width = labels.bounds.shape()[0];
            for (number, row) in labels.values.chunks(width).enumerate() {
                let first = labels.bounds.position(number * width);
                let mut start: [u32; 3] = std::array::from_fn(|axis| (first[axis] - bounds.min[axis]) as u32);
                for run in row.chunk_by(|a, b| a == b) {
                    runs.extend((run[0] != 0).then_some(Run {
                        supervoxel: run[0],
                        start,
                        length: run.len() as u32,
                    }));
                    start[0] += run.len() as u32;
                }
            }
        }
        runs.sort_by_key(|run| run.supervoxel);
        runs.shrink_to_fit();
        Ok(Self { bounds, runs })
    }

    /// Returns the part of the chunk that lies within the volume.
    pub(crate) fn bounds(&self) -> VoxelBox {
        self.bounds
    }

    /// Works like [`Self::read`], but keeps the result in the graph's cache, for callers that will need the
    /// chunk again.
    pub(crate) async fn cached(graph: &Graph, chunk: Chunk) -> Result<Arc<Self>> {
        let id = graph.layout().id(2, chunk.position, 0).0;
        match graph.cached(id) {
            Some(runs) => Ok(runs),
            None => Ok(graph.cache(id, Self::read(graph, chunk).await?)),
        }
    }

    /// Lists the first voxel and the length of every run of some supervoxels.
    pub(crate) fn of(&self, supervoxels: &[NodeId]) -> impl Iterator<Item = (VoxelPos, i64)> {
        let runs = supervoxels.iter().flat_map(|id| {
            let first = self.runs.partition_point(|run| run.supervoxel < id.0);
            self.runs[first..].iter().take_while(|run| run.supervoxel == id.0)
        });
        runs.map(|run| {
            (
                std::array::from_fn(|axis| self.bounds.min[axis] + i64::from(run.start[axis])),
                i64::from(run.length),
            )
        })
    }
}
