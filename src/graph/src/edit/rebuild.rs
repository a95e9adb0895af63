//! The heart of every edit: a pure function from old trees and edge changes to new nodes.
//!
//! The pieces at the ends of changed edges and all their ancestors are dissolved. What they held is
//! gathered again, layer by layer, and the subtrees beside those paths are shared without being read.

use std::collections::BTreeMap;

use super::{Plan, ends_of};
use crate::collections::{Map, Set, distinct};
use crate::node::{Body, Branch, Bridge, Node, Parents, Piece, top, way_up};
use crate::{Chunk, Edge, Event, Layout, NodeId, SupervoxelId};

/// What an edit makes.
pub(crate) struct Rebuilt {
    /// Their births are not set.
    pub(crate) nodes: Vec<Node>,
    pub(crate) old_roots: Vec<(NodeId, Option<Event>)>,
    /// Sorted pairs of an old and a new root that share supervoxels.
    pub(crate) lineage: Vec<(NodeId, NodeId)>,
}

struct Builder<'a, F> {
    layout: &'a Layout,
    next_id: F,
    nodes: Vec<Node>,
    /// The way up in the kept subtrees and among the new nodes.
    parents: Parents,
}

impl<F: FnMut(Chunk) -> NodeId> Builder<'_, F> {
    fn add(&mut self, chunk: Chunk, body: Body) -> NodeId {
        let node = Node { id: (self.next_id)(chunk), birth: None, body };
        self.parents.extend(node.children().iter().map(|&child| (child, node.id)));
        self.nodes.push(node);
        self.nodes[self.nodes.len() - 1].id
    }

    fn add_branch(&mut self, layer: u8, branch: Branch) -> NodeId {
        self.add(self.layout.chunk_of(branch.children[0]).within(layer), Body::Branch(branch))
    }

    /// Gathers the supervoxels of `touched` again, and returns the new piece of each.
    fn add_pieces(
        &mut self,
        plan: &Plan,
        touched: &[&Node],
        removed: &Set<Edge>,
    ) -> Map<SupervoxelId, NodeId> {
        let layout = self.layout;
        let mut piece_of = Map::default();
        let mut added_in = Map::<Chunk, Vec<Edge>>::default();
        let mut invented_in = Map::<Chunk, Vec<Edge>>::default();
        for &edge in plan.added.iter().filter(|&&edge| layout.layer_of(edge) == 2) {
            added_in.entry(layout.chunk_of(edge.ends()[0])).or_default().push(edge);
        }
        for (edge, end) in plan.invented.iter().flat_map(|&edge| edge.ends().map(|end| (edge, end))) {
            invented_in.entry(layout.chunk_of(end)).or_default().push(edge);
        }
        for nodes in touched.chunk_by(|a, b| layout.chunk_of(a.id) == layout.chunk_of(b.id)) {
            let chunk = layout.chunk_of(nodes[0].id);
            let old = nodes.iter().filter_map(|node| node.piece());
            let holder: Map<SupervoxelId, usize> = nodes
                .iter()
                .enumerate()
                .flat_map(|(at, node)| node.supervoxels().iter().map(move |&id| (id, at)))
                .collect();
            let supervoxels = distinct(holder.keys().copied());
            let kept = old.clone().flat_map(Piece::active_edges).filter(|edge| !removed.contains(edge));
            let added = added_in.remove(&chunk).unwrap_or_default();
            let invented = distinct(
                old.flat_map(|piece| piece.invented.iter().copied())
                    .chain(invented_in.remove(&chunk).unwrap_or_default()),
            );
            for mut piece in Piece::gather(&supervoxels, kept.chain(added)) {
                piece.invented = invented
                    .iter()
                    .copied()
                    .filter(|edge| edge.ends().iter().any(|&end| piece.holds(end)))
                    .collect();
                let drawn_on = distinct(piece.supervoxels.iter().map(|supervoxel| holder[supervoxel]));
                piece.origins = distinct(drawn_on.into_iter().flat_map(|old| nodes[old].origins()).copied());
                let members = piece.supervoxels.clone();
                let id = self.add(chunk, Body::Piece(piece));
                piece_of.extend(members.into_iter().map(|supervoxel| (supervoxel, id)));
            }
        }
        piece_of
    }
}

impl Plan {
    /// `next_id` names each new node. How often it is called for a chunk does not depend on what it returns.
    pub(crate) fn rebuild(&self, layout: &Layout, next_id: impl FnMut(Chunk) -> NodeId) -> Rebuilt {
        let old = &self.region.nodes;
        let old_parents = self.region.parents();
        let touched = distinct(
            self.region.pieces_of(ends_of(&[&self.added[..], &self.removed].concat())).into_values(),
        );
        let dissolved: Set<NodeId> = touched.iter().flat_map(|&piece| way_up(&old_parents, piece)).collect();
        let branches = || dissolved.iter().filter_map(|id| old[id].branch());
        let routes = branches().flat_map(|branch| branch.routes.iter().copied());
        let parents = routes.filter(|(_, parent)| !dissolved.contains(parent)).collect();
        let mut builder = Builder { layout, next_id, nodes: Vec::new(), parents };

        let removed: Set<Edge> = self.removed.iter().copied().collect();
        let touched: Vec<&Node> = touched.iter().map(|id| &*old[id]).collect();
        let piece_of = builder.add_pieces(self, &touched, &removed);

        let kept =
            branches().flat_map(|branch| &branch.bridges).filter(|bridge| !removed.contains(&bridge.edge));
        let kept = kept.map(|&Bridge { edge, pieces }| Bridge {
            edge,
            pieces: [0, 1].map(|side| piece_of.get(&edge.ends()[side]).copied().unwrap_or(pieces[side])),
        });
        let added =
            self.added.iter().map(|&edge| Bridge { edge, pieces: edge.ends().map(|end| piece_of[&end]) });
        let mut by_layer: BTreeMap<u8, Vec<Bridge>> = BTreeMap::new();
        for bridge in kept.chain(added) {
            by_layer.entry(layout.layer_of(bridge.edge)).or_default().push(bridge);
        }
        for (layer, bridges) in by_layer.split_off(&3) {
            for branch in Branch::gather(bridges, &builder.parents) {
                builder.add_branch(layer, branch);
            }
        }

        // Every new object holds a touched supervoxel of each old root that it draws on.
        let moves =
            touched.iter().flat_map(|node| node.supervoxels().iter().map(|id| (node.id, piece_of[id])));
        let mut lineage = Vec::new();
        for (old_piece, new_piece) in distinct(moves) {
            let mut root = top(&builder.parents, new_piece);
            if root.layer() < layout.layers() {
                root = builder.add_branch(layout.layers(), Branch::over(root));
            }
            lineage.push((top(&old_parents, old_piece), root));
        }
        let old_roots = distinct(lineage.iter().map(|pair| pair.0))
            .into_iter()
            .map(|root| (root, old[&root].birth))
            .collect();
        Rebuilt { nodes: builder.nodes, old_roots, lineage: distinct(lineage) }
    }
}
