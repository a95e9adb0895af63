//! Finds the path between two points of one neuron.

use petgraph::algo::astar;
use petgraph::graph::{NodeIndex, UnGraph};
use store::Timestamp;

use super::hierarchy::Hierarchy;
use super::volume::SupervoxelVolume;
use crate::error::{Error, Result};
use crate::ids::{L2Id, RootId, SupervoxelId};
use crate::model::{Point, supervoxels_of};
use crate::support::{distinct, index_in};

async fn common_root(hierarchy: &Hierarchy, ends: &[SupervoxelId]) -> Result<RootId> {
    let roots = hierarchy.roots_by_supervoxel(ends.to_vec(), Timestamp::MAX).await?;
    let root_of = |end| roots.get(&end).copied().ok_or_else(|| Error::unknown_node(end));
    match (root_of(ends[0])?, root_of(ends[1])?) {
        (a, b) if a == b => Ok(a),
        (a, b) => Err(Error::Refused(format!("the points are in different roots, {a} and {b}"))),
    }
}

pub(crate) async fn l2_path(
    hierarchy: &Hierarchy,
    volume: &SupervoxelVolume,
    points: [Point; 2],
) -> Result<Vec<L2Id>> {
    let ends = supervoxels_of(&volume.resolve(&points).await?);
    let root = match hierarchy.layout().root_id(points[0].node) {
        Some(root) if points[0].node == points[1].node => root,
        _ => common_root(hierarchy, &ends).await?,
    };
    let region = hierarchy.region_of(root.node(), None).await?;
    let l2_nodes: Vec<L2Id> = region.l2_nodes().iter().map(|node| node.l2_id()).collect();
    let vertex = |node| NodeIndex::new(index_in(&l2_nodes, node));
    let edges: Vec<(_, _)> =
        distinct(region.cross_chunk_edges().map(|edge| edge.l2_nodes.map(vertex).into()));
    let mut graph = UnGraph::<(), ()>::from_edges(edges);
    if graph.node_count() == 0 {
        graph.add_node(());
    }
    let l2_node_of = region.l2_nodes_of(ends.iter().copied());
    let [from, to] = [ends[0], ends[1]].map(|end| vertex(l2_node_of[&end]));
    let (_, path) = astar(&graph, from, |at| at == to, |_| 1u32, |_| 0)
        .ok_or_else(|| Error::damaged(format!("root {root} is not connected")))?;
    Ok(path.into_iter().map(|at| l2_nodes[at.index()]).collect())
}
