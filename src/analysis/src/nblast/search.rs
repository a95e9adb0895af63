//! Roots as clouds, and which of them are worth comparing, so that a search never reads the whole table.

use std::cmp::Reverse;
use std::sync::Arc;

use graph::{Chunk, Error, Graph, NodeId, Progress, Result, Timestamp, distinct};
use volume::{PointNm, VoxelBox, grid_positions};

use super::Cloud;
use crate::residents::residents;
use crate::{Skeleton, Tracing, skeletons};

/// How many roots a search compares, unless it is told.
pub const USUAL_CANDIDATES: usize = 300;
const MARGIN_NM: f64 = 1000.0;
/// Of more, an even sample is read.
const MOST_CHUNKS: usize = 256;

/// Makes some roots ready to be compared, on all cores.
pub async fn clouds(
    graph: &Arc<Graph>,
    roots: &[NodeId],
    tracing: Tracing,
    spacing_nm: f64,
    progress: Progress<'_>,
) -> Result<Vec<Cloud>> {
    let cloud = move |root, skeleton: &Skeleton| {
        Cloud::of(skeleton, spacing_nm).map_err(|fault| Error::Refused(format!("root {root}: {fault}")))
    };
    skeletons(graph, roots, tracing, cloud, progress).await?.into_iter().collect()
}

/// Up to `count` of the roots at a time: those that are in the most chunks near `query`, since only near points score.
pub async fn candidates(
    graph: &Arc<Graph>,
    query: &Cloud,
    at: Timestamp,
    count: usize,
) -> Result<Vec<NodeId>> {
    let layout = graph.layout();
    let resolution = graph.layout().resolution();
    let margin = resolution.voxel_at(PointNm([MARGIN_NM; 3]));
    let near = query.points.iter().flat_map(|point| {
        let voxel = VoxelBox::of_voxel(resolution.voxel_at(PointNm(point.map(|um| um * 1e3))));
        let voxels = voxel.grow(margin).intersect(&layout.bounds());
        grid_positions(layout.chunks_in(&voxels)).filter(move |_| !voxels.is_empty())
    });
    let near = distinct(near.map(Chunk::smallest));
    let stride = near.len().div_ceil(MOST_CHUNKS).max(1);
    let mut roots = Vec::from_iter(residents(graph, near.into_iter().step_by(stride), at).await?);
    roots.sort_unstable_by_key(|&(root, chunks)| (Reverse(chunks), root));
    Ok(roots.into_iter().take(count).map(|root| root.0).collect())
}
