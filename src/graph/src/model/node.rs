//! Nodes, which never change, and the two functions that make them. The import and edits share both.

use serde::{Deserialize, Serialize};

use super::edge::Edge;
use super::operation::Event;
use crate::ids::{L2Id, NodeId, SupervoxelId};
use crate::support::{Cached, Components, Map, distinct, index_in};

/// A node above layer 1. Supervoxels are not stored as nodes; they are listed in their L2 nodes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Node {
    pub(crate) id: NodeId,
    /// The edit that made the node, or `None` if it was imported.
    pub(crate) birth: Option<Event>,
    pub(crate) body: Body,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Body {
    L2(L2Node),
    Parent(ParentNode),
}

/// A node of layer 2, which is a connected group of supervoxels inside one chunk.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct L2Node {
    /// The supervoxels, sorted.
    #[serde(with = "crate::ids::gaps")]
    pub(crate) supervoxels: Vec<SupervoxelId>,
    /// The active edges among the supervoxels, as sorted pairs of indexes into that list.
    pub(crate) edges: Vec<[u32; 2]>,
    /// The fake edges that merges have added at these supervoxels, whether or not they are still active.
    /// They are kept here because no edge file has them.
    pub(crate) fake_edges: Vec<Edge>,
    /// The imported L2 nodes that this node's supervoxels came from. Edge files are indexed by these ids.
    /// The list is empty for an imported node.
    pub(crate) origins: Vec<L2Id>,
}

/// A node above layer 2. Below the top layer, one exists only where it joins two or more children.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ParentNode {
    /// The children, sorted. They may be of any lower layers.
    pub(crate) children: Vec<NodeId>,
    /// The active edges between the children, sorted.
    pub(crate) cross_chunk_edges: Vec<CrossChunkEdge>,
    /// The sorted pointers that lead from the L2 node at each end of those edges up to the child that contains it.
    /// With them, an edit can regroup the children without loading them.
    pub(crate) pointers: Vec<ParentPointer>,
}

/// An active edge between two chunks, with the L2 node at each of its ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct CrossChunkEdge {
    pub(crate) edge: Edge,
    pub(crate) l2_nodes: [L2Id; 2],
}

/// A node and its parent.
pub(crate) type ParentPointer = (NodeId, NodeId);

/// The parent of each node, as far as it is known.
pub(crate) type Parents = Map<NodeId, NodeId>;

/// Returns `node`, followed by its known ancestors from the lowest to the highest.
pub(crate) fn ancestor_path(parents: &Parents, node: NodeId) -> impl Iterator<Item = NodeId> {
    std::iter::successors(Some(node), |node| parents.get(node).copied())
}

/// Returns the highest known ancestor of `node`, or the node itself if no parent is known.
pub(crate) fn top(parents: &Parents, node: impl Into<NodeId>) -> NodeId {
    let node = node.into();
    ancestor_path(parents, node).last().unwrap_or(node)
}

/// Returns the pointers on the ancestor paths of `nodes`, sorted.
pub(crate) fn pointers_above(
    parents: &Parents,
    nodes: impl IntoIterator<Item = impl Into<NodeId>>,
) -> Vec<ParentPointer> {
    let pointers = |node| ancestor_path(parents, node).zip(ancestor_path(parents, node).skip(1));
    distinct(distinct(nodes.into_iter().map(Into::into)).into_iter().flat_map(pointers))
}

impl Node {
    pub(crate) fn as_l2(&self) -> Option<&L2Node> {
        match &self.body {
            Body::L2(node) => Some(node),
            Body::Parent(_) => None,
        }
    }

    pub(crate) fn as_parent(&self) -> Option<&ParentNode> {
        match &self.body {
            Body::L2(_) => None,
            Body::Parent(node) => Some(node),
        }
    }

    /// Returns the id of a node that the caller knows to be of layer 2.
    pub(crate) fn l2_id(&self) -> L2Id {
        debug_assert!(self.as_l2().is_some());
        L2Id::trusted(self.id)
    }

    /// Returns the children of a parent node. An L2 node has none here; see [`Self::supervoxels`].
    pub(crate) fn children(&self) -> &[NodeId] {
        self.as_parent().map_or(&[], |node| &node.children)
    }

    /// Returns the active edges between the children of a parent node. An L2 node has none.
    pub(crate) fn cross_chunk_edges(&self) -> &[CrossChunkEdge] {
        self.as_parent().map_or(&[], |node| &node.cross_chunk_edges)
    }

    /// Returns the supervoxels of an L2 node. A parent node holds none directly.
    pub(crate) fn supervoxels(&self) -> &[SupervoxelId] {
        self.as_l2().map_or(&[], |node| &node.supervoxels)
    }

    /// Returns what the node holds directly, which is either children or supervoxels.
    pub(crate) fn members(&self) -> impl Iterator<Item = NodeId> {
        self.children().iter().copied().chain(self.supervoxels().iter().map(|&id| id.into()))
    }

    /// Returns whether a decoded node is safe to use: its indexes lie inside its lists, and every pointer leads
    /// to a higher layer, so that no walk can loop.
    pub(crate) fn is_well_formed(&self) -> bool {
        match &self.body {
            Body::L2(node) => {
                self.id.layer() == 2
                    && node.edges.iter().flatten().all(|&end| (end as usize) < node.supervoxels.len())
            }
            Body::Parent(ParentNode { children, pointers, .. }) => {
                !children.is_empty()
                    && children.iter().all(|child| (2..self.id.layer()).contains(&child.layer()))
                    && pointers.iter().all(|(node, parent)| node.layer() < parent.layer())
            }
        }
    }

    /// Returns the imported L2 nodes that an L2 node's supervoxels came from. An imported node is its own origin.
    pub(crate) fn origins(&self) -> impl Iterator<Item = L2Id> {
        let listed = self.as_l2().map_or(&[][..], |node| &node.origins);
        listed.iter().copied().chain(self.id.as_l2().filter(|_| listed.is_empty()))
    }

    /// Returns those of the sorted supervoxels in `wanted` that the node holds directly.
    pub(crate) fn supervoxels_among<'a>(
        &'a self,
        wanted: &'a [SupervoxelId],
    ) -> impl Iterator<Item = SupervoxelId> {
        let own = self.supervoxels();
        let near = wanted[wanted.partition_point(|id| Some(id) < own.first())..]
            .iter()
            .take_while(move |&id| Some(id) <= own.last());
        near.filter(move |id| own.binary_search(id).is_ok()).copied()
    }
}

impl Cached for Node {
    fn heap_bytes(&self) -> usize {
        fn bytes<T>(list: &Vec<T>) -> usize {
            list.capacity() * size_of::<T>()
        }
        match &self.body {
            Body::L2(node) => {
                bytes(&node.supervoxels) + bytes(&node.edges) + bytes(&node.fake_edges) + bytes(&node.origins)
            }
            Body::Parent(node) => {
                bytes(&node.children) + bytes(&node.cross_chunk_edges) + bytes(&node.pointers)
            }
        }
    }
}

impl L2Node {
    /// Groups the sorted `supervoxels` of one chunk into L2 nodes, which are the connected components of the
    /// `active` edges among them.
    pub(crate) fn group(supervoxels: &[SupervoxelId], active: impl IntoIterator<Item = Edge>) -> Vec<Self> {
        let edges =
            distinct(active.into_iter().map(|edge| edge.ends().map(|end| index_in(supervoxels, end))));
        let components = Components::new(supervoxels.len(), edges.iter().copied());
        let mut nodes = vec![Self::default(); components.count];
        let mut indexes = Vec::with_capacity(supervoxels.len());
        for (&supervoxel, &component) in supervoxels.iter().zip(&components.of) {
            indexes.push(nodes[component].supervoxels.len() as u32);
            nodes[component].supervoxels.push(supervoxel);
        }
        for ends in edges {
            nodes[components.of[ends[0]]].edges.push(ends.map(|end| indexes[end]));
        }
        nodes
    }

    pub(crate) fn active_edges(&self) -> impl Iterator<Item = Edge> {
        self.edges.iter().map(|&[a, b]| Edge::new(self.supervoxels[a as usize], self.supervoxels[b as usize]))
    }

    pub(crate) fn holds(&self, supervoxel: SupervoxelId) -> bool {
        self.supervoxels.binary_search(&supervoxel).is_ok()
    }
}

impl ParentNode {
    /// Makes the root of an object that lies wholly in `child`.
    pub(crate) fn over(child: NodeId) -> Self {
        Self { children: vec![child], ..Self::default() }
    }

    /// Groups the subtrees that `parents` describes into parent nodes, which are the connected components of
    /// `edges`. All of the edges must be of one layer.
    pub(crate) fn group(edges: Vec<CrossChunkEdge>, parents: &Parents) -> Vec<Self> {
        let edges = distinct(edges);
        let ends: Vec<[NodeId; 2]> =
            edges.iter().map(|edge| edge.l2_nodes.map(|end| top(parents, end))).collect();
        let children = distinct(ends.iter().flatten().copied());
        let components =
            Components::new(children.len(), ends.iter().map(|ends| ends.map(|end| index_in(&children, end))));
        let mut nodes = vec![Self::default(); components.count];
        for (&child, &component) in children.iter().zip(&components.of) {
            nodes[component].children.push(child);
        }
        for (edge, [end, _]) in edges.into_iter().zip(ends) {
            nodes[components.of[index_in(&children, end)]].cross_chunk_edges.push(edge);
        }
        for node in &mut nodes {
            node.pointers =
                pointers_above(parents, node.cross_chunk_edges.iter().flat_map(|edge| edge.l2_nodes));
        }
        nodes
    }
}
