//! Ties points to the graph in a way that edits never invalidate.
//!
//! A point's anchor is the id of the L2 node that held its supervoxel when the graph was imported. That id
//! never changes, and a neuron covers few enough anchors that its points can be found by listing them. A
//! point on background has the id of its chunk as its anchor.

use std::array::from_fn;

use graph::{Graph, NodeId, Result, distinct};
use serde::{Deserialize, Serialize};
use volume::{Resolution, VoxelBox, VoxelPos, grid_positions};

use crate::storage::KeyRanges;

/// This keeps a position that lies exactly on a voxel's lower face in that voxel, despite rounding errors.
const ROUNDING_MARGIN: f64 = 1e-6;
/// Coordinates are clamped to this, which is far outside any volume but cannot cause an overflow.
const FARTHEST: f64 = 1e15;
const MOST_CHUNKS: usize = 1 << 20;

/// How one point is tied to the graph.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Binding {
    /// This is zero if the point is in no supervoxel.
    pub(crate) supervoxel: u64,
    /// This is zero if the point is outside the volume.
    pub(crate) anchor: u64,
}

/// Returns the voxel of size `to` that contains a position which is given in units of `from`.
pub(crate) fn voxel_at(position: [f64; 3], from: Resolution, to: Resolution) -> VoxelPos {
    from_fn(|axis| {
        (position[axis] * from.0[axis] / to.0[axis] + ROUNDING_MARGIN).floor().clamp(-FARTHEST, FARTHEST)
            as i64
    })
}

async fn anchors_of(graph: &Graph, supervoxels: &[NodeId]) -> Result<Vec<Option<NodeId>>> {
    graph.ancestors(supervoxels, 2, graph.created()).await
}

/// Looks up the supervoxel and the anchor at each of these voxels.
pub(crate) async fn bind(graph: &Graph, voxels: &[VoxelPos]) -> Result<Vec<Binding>> {
    let layout = graph.layout();
    let labels = graph.volume().read_voxels(voxels).await?;
    let supervoxels = distinct(labels.iter().map(|&label| NodeId(label)).filter(|id| id.layer() == 1));
    let anchors = anchors_of(graph, &supervoxels).await?;
    let binding = |(&voxel, supervoxel): (&VoxelPos, u64)| match supervoxels
        .binary_search(&NodeId(supervoxel))
        .ok()
        .and_then(|index| anchors[index])
    {
        Some(anchor) => Binding { supervoxel, anchor: anchor.0 },
        None if layout.bounds().contains(voxel) => Binding {
            supervoxel: 0,
            anchor: layout.id(2, layout.chunks_in(&VoxelBox::of_voxel(voxel)).min, 0).0,
        },
        None => Binding { supervoxel: 0, anchor: 0 },
    };
    Ok(voxels.iter().zip(labels).map(binding).collect())
}

/// Returns every anchor that a point in one of these nodes can have. The nodes may be of any layer.
pub(crate) async fn anchors_in(graph: &Graph, nodes: &[NodeId]) -> Result<KeyRanges> {
    let (mut supervoxels, higher): (Vec<NodeId>, Vec<NodeId>) = nodes.iter().partition(|id| id.layer() == 1);
    let l2_nodes = graph.leaves(&higher, None, 2).await?.into_iter().flatten();
    let (imported, edited): (Vec<NodeId>, Vec<NodeId>) =
        l2_nodes.partition(|&l2_node| graph.layout().is_imported(l2_node));
    supervoxels.extend(graph.leaves(&edited, None, 1).await?.into_iter().flatten());
    let anchors = distinct(anchors_of(graph, &supervoxels).await?.into_iter().flatten().chain(imported));
    Ok(anchors.into_iter().map(|anchor| anchor.0..=anchor.0).collect())
}

/// Returns every anchor that a point in a box can have, or `None` if the box covers too many chunks.
pub(crate) fn anchors_between(
    graph: &Graph,
    corners: [[f64; 3]; 2],
    resolution: Resolution,
) -> Option<KeyRanges> {
    let layout = graph.layout();
    let [min, last] = corners.map(|corner| voxel_at(corner, resolution, layout.resolution()));
    let voxels = VoxelBox { min, max: last.map(|at| at + 1) };
    let inside = voxels.intersect(&layout.bounds());
    let chunks = Some(layout.chunks_in(&inside)).filter(|chunks| chunks.count() <= MOST_CHUNKS)?;
    // The ids of one chunk are consecutive, so each chunk gives one range. Anchor 0 covers points outside the
    // volume.
    let last_counter = layout.counter_of(NodeId(layout.id(2, [0; 3], 0).0 | u64::MAX >> 8));
    let starts = distinct(grid_positions(chunks).map(|chunk| layout.id(2, chunk, 0).0));
    Some(
        (inside != voxels)
            .then_some(0..=0)
            .into_iter()
            .chain(starts.into_iter().map(|start| start..=start + last_counter))
            .collect(),
    )
}
