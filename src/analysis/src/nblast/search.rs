//! Converts roots to dotprops, and picks the roots worth comparing so that a search never reads the whole
//! table.

use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use graph::{Chunk, Error, Graph, NodeId, Progress, Result, Timestamp, distinct};
use volume::{PointNm, VoxelBox, grid_positions};

use super::dotprops::Dotprops;
use crate::roots::chunk_counts;
use crate::skeleton::{Skeleton, SkeletonOptions, skeletons};

/// The number of roots that a search compares by default.
pub const DEFAULT_CANDIDATES: usize = 300;
/// A chunk counts as near the query if it is within this distance of one of the query's points.
const MARGIN_NM: f64 = 1000.0;
/// If more chunks than this are near the query, only an evenly spread sample of them is read.
const MAX_CHUNKS: usize = 256;

/// Makes the skeleton of each root and samples it as dotprops, on all cores.
///
/// # Errors
///
/// Fails for the same reasons as [`skeletons`]. Returns [`Error::Refused`] if `spacing_nm` is not positive or
/// would give a root too many points.
pub async fn dotprops_of_roots(
    graph: &Arc<Graph>,
    roots: &[NodeId],
    options: SkeletonOptions,
    spacing_nm: f64,
    progress: Progress<'_>,
) -> Result<Vec<Dotprops>> {
    let convert = move |root, skeleton: &Skeleton| {
        Dotprops::of(skeleton, spacing_nm).map_err(|fault| Error::Refused(format!("root {root}: {fault}")))
    };
    skeletons(graph, roots, options, convert, progress).await?.into_iter().collect()
}

/// Makes dotprops as [`dotprops_of_roots`] does, but stops before they have more than `most_points` together.
///
/// # Errors
///
/// Fails as [`dotprops_of_roots`] does, and with [`Error::Refused`] if there would be too many points.
pub async fn limited_dotprops(
    graph: &Arc<Graph>,
    roots: &[NodeId],
    options: SkeletonOptions,
    spacing_nm: f64,
    most_points: u64,
) -> Result<Vec<Dotprops>> {
    let points = Arc::new(AtomicU64::new(0));
    let convert = move |root, skeleton: &Skeleton| {
        let more = ((skeleton.cable_length_nm() / spacing_nm) as u64).min(most_points + 1);
        if points.fetch_add(more, Ordering::Relaxed) + more > most_points {
            return Err(Error::Refused(format!(
                "these neurons make over {most_points} points at a spacing of {spacing_nm} nm: choose a larger spacing"
            )));
        }
        Dotprops::of(skeleton, spacing_nm).map_err(|fault| Error::Refused(format!("root {root}: {fault}")))
    };
    skeletons(graph, roots, options, convert, &|_, _, _| ()).await?.into_iter().collect()
}

/// Picks up to `count` roots, as of time `at`, that are worth comparing with `query`.
///
/// Only nearby points add to a score, so it prefers the roots that occupy the most chunks near the query.
///
/// # Errors
///
/// Returns a storage error if the graph cannot be read.
pub async fn candidates(
    graph: &Arc<Graph>,
    query: &Dotprops,
    at: Timestamp,
    count: usize,
) -> Result<Vec<NodeId>> {
    let layout = graph.layout();
    let resolution = graph.layout().resolution();
    let margin = resolution.voxel_at(PointNm([MARGIN_NM; 3]));
    let near = query.points().iter().flat_map(|point| {
        let voxel = VoxelBox::of_voxel(resolution.voxel_at(PointNm(point.map(|um| um * 1e3))));
        let voxels = voxel.grow(margin).intersect(&layout.bounds());
        grid_positions(layout.chunks_in(&voxels)).filter(move |_| !voxels.is_empty())
    });
    let near = distinct(near.map(Chunk::smallest));
    let stride = near.len().div_ceil(MAX_CHUNKS).max(1);
    let mut roots = Vec::from_iter(chunk_counts(graph, near.into_iter().step_by(stride), at).await?);
    roots.sort_unstable_by_key(|&(root, chunks)| (Reverse(chunks), root));
    Ok(roots.into_iter().take(count).map(|root| root.0).collect())
}
