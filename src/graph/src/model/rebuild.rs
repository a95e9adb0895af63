//! The heart of every edit: a pure function from the old trees and the changed edges to new nodes.
//!
//! The L2 nodes at the ends of the changed edges are replaced, and so are all their ancestors. What those nodes
//! held is grouped again, layer by layer. The subtrees beside them are shared with the old trees, and are not read.

use std::collections::BTreeMap;

use super::edge::Edge;
use super::layout::{Chunk, Layout};
use super::node::{Body, CrossChunkEdge, L2Node, Node, ParentNode, Parents, ancestor_path, top};
use super::operation::Event;
use super::plan::EditPlan;
use crate::ids::{L2Id, NodeId, RootId, SupervoxelId};
use crate::support::{Map, Set, distinct};

/// The result of applying a plan.
pub(crate) struct Rebuilt {
    /// The new nodes. Their births are not set yet.
    pub(crate) nodes: Vec<Node>,
    /// The roots that are replaced, each with its birth.
    pub(crate) old_roots: Vec<(RootId, Option<Event>)>,
    /// The sorted pairs of an old and a new root that share supervoxels.
    pub(crate) lineage: Vec<(RootId, RootId)>,
}

struct Builder<'a, F> {
    layout: &'a Layout,
    next_id: F,
    nodes: Vec<Node>,
    /// The parents within the shared subtrees and among the new nodes.
    parents: Parents,
}

impl<F: FnMut(Chunk) -> NodeId> Builder<'_, F> {
    fn add(&mut self, chunk: Chunk, body: Body) -> NodeId {
        let node = Node { id: (self.next_id)(chunk), birth: None, body };
        self.parents.extend(node.children().iter().map(|&child| (child, node.id)));
        self.nodes.push(node);
        self.nodes[self.nodes.len() - 1].id
    }

    fn add_parent(&mut self, layer: u8, node: ParentNode) -> NodeId {
        self.add(self.layout.chunk_of(node.children[0]).within(layer), Body::Parent(node))
    }

    /// Groups the supervoxels of the `touched` L2 nodes again, and returns the new L2 node of each supervoxel.
    fn add_l2_nodes(
        &mut self,
        plan: &EditPlan,
        touched: &[&Node],
        removed: &Set<Edge>,
    ) -> Map<SupervoxelId, L2Id> {
        let layout = self.layout;
        let mut l2_node_of = Map::default();
        let mut added_in = Map::<Chunk, Vec<Edge>>::default();
        let mut fake_edges_in = Map::<Chunk, Vec<Edge>>::default();
        for &edge in plan.added.iter().filter(|&&edge| layout.layer_of(edge) == 2) {
            added_in.entry(layout.chunk_of(edge.ends()[0])).or_default().push(edge);
        }
        for (edge, end) in plan.fake_edges.iter().flat_map(|&edge| edge.ends().map(|end| (edge, end))) {
            fake_edges_in.entry(layout.chunk_of(end)).or_default().push(edge);
        }
        for nodes in touched.chunk_by(|a, b| layout.chunk_of(a.id) == layout.chunk_of(b.id)) {
            let chunk = layout.chunk_of(nodes[0].id);
            let old = nodes.iter().filter_map(|node| node.as_l2());
            let holder: Map<SupervoxelId, usize> = nodes
                .iter()
                .enumerate()
                .flat_map(|(at, node)| node.supervoxels().iter().map(move |&id| (id, at)))
                .collect();
            let supervoxels = distinct(holder.keys().copied());
            let kept = old.clone().flat_map(L2Node::active_edges).filter(|edge| !removed.contains(edge));
            let added = added_in.remove(&chunk).unwrap_or_default();
            let fake_edges = distinct(
                old.flat_map(|node| node.fake_edges.iter().copied())
                    .chain(fake_edges_in.remove(&chunk).unwrap_or_default()),
            );
            for mut node in L2Node::group(&supervoxels, kept.chain(added)) {
                node.fake_edges = fake_edges
                    .iter()
                    .copied()
                    .filter(|edge| edge.ends().iter().any(|&end| node.holds(end)))
                    .collect();
                let sources = distinct(node.supervoxels.iter().map(|supervoxel| holder[supervoxel]));
                node.origins = distinct(sources.into_iter().flat_map(|old| nodes[old].origins()));
                let members = node.supervoxels.clone();
                let id = L2Id::trusted(self.add(chunk, Body::L2(node)));
                l2_node_of.extend(members.into_iter().map(|supervoxel| (supervoxel, id)));
            }
        }
        l2_node_of
    }
}

/// Makes the nodes that replace those which a plan touches.
///
/// `next_id` names each new node. How often it is called for a chunk does not depend on what it returns, so a
/// trial run with temporary ids tells how many real ids are needed.
pub(crate) fn rebuild(plan: &EditPlan, layout: &Layout, next_id: impl FnMut(Chunk) -> NodeId) -> Rebuilt {
    let old = &plan.region;
    let old_parents = old.parents();
    let touched = plan.touched_l2_nodes();
    let replaced: Set<NodeId> =
        touched.iter().flat_map(|id| ancestor_path(&old_parents, id.node())).collect();
    let replaced_parents = || replaced.iter().filter_map(|&id| old.node(id).as_parent());
    let pointers = replaced_parents().flat_map(|node| node.pointers.iter().copied());
    let parents = pointers.filter(|(_, parent)| !replaced.contains(parent)).collect();
    let mut builder = Builder { layout, next_id, nodes: Vec::new(), parents };

    let removed: Set<Edge> = plan.removed.iter().copied().collect();
    let touched: Vec<&Node> = touched.iter().map(|&id| old.node(id)).collect();
    let l2_node_of = builder.add_l2_nodes(plan, &touched, &removed);

    let kept = replaced_parents().flat_map(|node| &node.cross_chunk_edges);
    let kept = kept.filter(|kept| !removed.contains(&kept.edge)).map(|&CrossChunkEdge { edge, l2_nodes }| {
        let end = |side: usize| l2_node_of.get(&edge.ends()[side]).copied().unwrap_or(l2_nodes[side]);
        CrossChunkEdge { edge, l2_nodes: [0, 1].map(end) }
    });
    let added = plan
        .added
        .iter()
        .map(|&edge| CrossChunkEdge { edge, l2_nodes: edge.ends().map(|end| l2_node_of[&end]) });
    let mut by_layer: BTreeMap<u8, Vec<CrossChunkEdge>> = BTreeMap::new();
    for crossing in kept.chain(added) {
        by_layer.entry(layout.layer_of(crossing.edge)).or_default().push(crossing);
    }
    // Added edges of layer 2 lie inside one chunk, and are already in the new L2 nodes.
    for (layer, edges) in by_layer.split_off(&3) {
        for node in ParentNode::group(edges, &builder.parents) {
            builder.add_parent(layer, node);
        }
    }

    // Each new root holds a touched supervoxel of every old root that it takes anything from, so following the
    // touched supervoxels gives the whole lineage.
    let moves = touched.iter().flat_map(|node| node.supervoxels().iter().map(|id| (node.id, l2_node_of[id])));
    let mut lineage = Vec::new();
    for (old_l2_node, new_l2_node) in distinct(moves) {
        let mut root = top(&builder.parents, new_l2_node);
        if root.layer() < layout.layers() {
            root = builder.add_parent(layout.layers(), ParentNode::over(root));
        }
        lineage.push((RootId::trusted(top(&old_parents, old_l2_node)), RootId::trusted(root)));
    }
    let old_roots = distinct(lineage.iter().map(|pair| pair.0));
    let old_roots = old_roots.into_iter().map(|root| (root, old.node(root).birth)).collect();
    Rebuilt { nodes: builder.nodes, old_roots, lineage: distinct(lineage) }
}
