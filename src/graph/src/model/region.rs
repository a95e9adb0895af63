//! The part of some trees that has been loaded into memory.

use std::sync::Arc;

use super::edge::Edge;
use super::node::{CrossChunkEdge, Node, Parents};
use crate::ids::{L2Id, NodeId, SupervoxelId};
use crate::support::{Map, Set, distinct};

/// Nodes that exist only in memory, while the steps of a batch are planned.
pub(crate) type DraftNodes = Arc<Map<NodeId, Arc<Node>>>;

/// Some nodes, together with those of their descendants that lie in the chunks of interest.
#[derive(Default)]
pub(crate) struct Region {
    nodes: Map<NodeId, Arc<Node>>,
}

impl Region {
    pub(crate) fn add(&mut self, nodes: &[Arc<Node>]) {
        self.nodes.extend(nodes.iter().map(|node| (node.id, node.clone())));
    }

    pub(crate) fn contains(&self, id: impl Into<NodeId>) -> bool {
        self.nodes.contains_key(&id.into())
    }

    /// Returns a node that the region must contain.
    pub(crate) fn node(&self, id: impl Into<NodeId>) -> &Node {
        &self.nodes[&id.into()]
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = NodeId> {
        self.nodes.keys().copied()
    }

    /// Returns the L2 nodes, sorted by id and therefore by chunk.
    pub(crate) fn l2_nodes(&self) -> Vec<Arc<Node>> {
        let mut nodes: Vec<_> = self.nodes.values().filter(|node| node.as_l2().is_some()).cloned().collect();
        nodes.sort_unstable_by_key(|node| node.id);
        nodes
    }

    pub(crate) fn supervoxels(&self) -> impl Iterator<Item = SupervoxelId> {
        self.nodes.values().flat_map(|node| node.supervoxels()).copied()
    }

    /// Returns the L2 node of each supervoxel in `wanted` that the region holds.
    pub(crate) fn l2_nodes_of(
        &self,
        wanted: impl IntoIterator<Item = SupervoxelId>,
    ) -> Map<SupervoxelId, L2Id> {
        let wanted = distinct(wanted);
        let nodes = self.nodes.values();
        nodes.flat_map(|node| node.supervoxels_among(&wanted).map(|id| (id, node.l2_id()))).collect()
    }

    /// Returns the active cross-chunk edges that have both ends in the region.
    pub(crate) fn cross_chunk_edges(&self) -> impl Iterator<Item = &CrossChunkEdge> {
        let all = self.nodes.values().flat_map(|node| node.cross_chunk_edges());
        all.filter(|edge| edge.l2_nodes.iter().all(|&end| self.contains(end)))
    }

    /// Returns those of `edges` that are active. The region must hold their ends.
    pub(crate) fn active_among(&self, edges: &[Edge]) -> Set<Edge> {
        let wanted: Set<Edge> = edges.iter().copied().collect();
        let holders = distinct(self.l2_nodes_of(edges.iter().map(|edge| edge.ends()[0])).into_values());
        let inner =
            holders.iter().filter_map(|&id| self.node(id).as_l2()).flat_map(|node| node.active_edges());
        let crossing = self.cross_chunk_edges().map(|crossing| crossing.edge);
        inner.chain(crossing).filter(|edge| wanted.contains(edge)).collect()
    }

    /// Returns the parent of each node in the region. The trees must share no node, as holds for the roots of
    /// any one moment.
    pub(crate) fn parents(&self) -> Parents {
        let pointers =
            self.nodes.values().flat_map(|node| node.children().iter().map(|&child| (child, node.id)));
        pointers.filter(|&(child, _)| self.contains(child)).collect()
    }
}
