//! Ties points to the graph.
//!
//! A point's *place* is the layer-2 node that held its supervoxel at import. That never changes, and a neuron is
//! made of few such places. A point on background has its chunk for a place.

use std::array::from_fn;

use graph::{Graph, NodeId, Result, distinct};
use serde::{Deserialize, Serialize};
use volume::{Resolution, VoxelBox, VoxelPos, grid_positions};

use crate::sorted::Ranges;

/// Keeps a position that is exactly on a voxel's lower face in that voxel, despite rounding.
const NUDGE: f64 = 1e-6;
/// Far beyond any volume, and far from overflow.
const FARTHEST: f64 = 1e15;
const MOST_CHUNKS: usize = 1 << 20;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Binding {
    /// Zero for none.
    pub(crate) supervoxel: u64,
    /// Zero outside the volume.
    pub(crate) place: u64,
}

/// The cell of size `to` that holds a position in units of `from`.
pub(crate) fn voxel_at(position: [f64; 3], from: Resolution, to: Resolution) -> VoxelPos {
    from_fn(|axis| {
        (position[axis] * from.0[axis] / to.0[axis] + NUDGE).floor().clamp(-FARTHEST, FARTHEST) as i64
    })
}

async fn places_of(graph: &Graph, supervoxels: &[NodeId]) -> Result<Vec<Option<NodeId>>> {
    graph.ancestors(supervoxels, 2, graph.created()).await
}

pub(crate) async fn bind(graph: &Graph, voxels: &[VoxelPos]) -> Result<Vec<Binding>> {
    let layout = graph.layout();
    let labels = graph.volume().read_voxels(voxels).await?;
    let supervoxels = distinct(labels.iter().map(|&label| NodeId(label)).filter(|id| id.layer() == 1));
    let places = places_of(graph, &supervoxels).await?;
    let binding = |(&voxel, supervoxel): (&VoxelPos, u64)| match supervoxels
        .binary_search(&NodeId(supervoxel))
        .ok()
        .and_then(|index| places[index])
    {
        Some(place) => Binding { supervoxel, place: place.0 },
        None if layout.bounds().contains(voxel) => Binding {
            supervoxel: 0,
            place: layout.id(2, layout.chunks_in(&VoxelBox::of_voxel(voxel)).min, 0).0,
        },
        None => Binding { supervoxel: 0, place: 0 },
    };
    Ok(voxels.iter().zip(labels).map(binding).collect())
}

/// The places of all points in these nodes, which may be of any layer.
pub(crate) async fn places_in(graph: &Graph, nodes: &[NodeId]) -> Result<Ranges> {
    let (mut supervoxels, higher): (Vec<NodeId>, Vec<NodeId>) = nodes.iter().partition(|id| id.layer() == 1);
    let pieces = graph.leaves(&higher, None, 2).await?.into_iter().flatten();
    let (imported, edited): (Vec<NodeId>, Vec<NodeId>) =
        pieces.partition(|&piece| graph.layout().is_imported(piece));
    supervoxels.extend(graph.leaves(&edited, None, 1).await?.into_iter().flatten());
    let places = distinct(places_of(graph, &supervoxels).await?.into_iter().flatten().chain(imported));
    Ok(places.into_iter().map(|place| place.0..=place.0).collect())
}

/// The places of all points between two corners, unless there are too many.
pub(crate) fn places_between(
    graph: &Graph,
    corners: [[f64; 3]; 2],
    resolution: Resolution,
) -> Option<Ranges> {
    let layout = graph.layout();
    let [min, last] = corners.map(|corner| voxel_at(corner, resolution, layout.resolution()));
    let voxels = VoxelBox { min, max: last.map(|at| at + 1) };
    let inside = voxels.intersect(&layout.bounds());
    let chunks = Some(layout.chunks_in(&inside)).filter(|chunks| chunks.count() <= MOST_CHUNKS)?;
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
