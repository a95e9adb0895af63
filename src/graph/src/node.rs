//! Nodes, which never change, and the two ways of making them. Import and edits share both.

use serde::{Deserialize, Serialize};
use store::Timestamp;

use crate::cache::Cached;
use crate::collections::{Components, Map, distinct, place};
use crate::{Edge, NodeId, OperationId, SupervoxelId};

/// An operation and its time: when a node was made, or a root retired.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    /// The edit.
    pub operation: OperationId,
    /// Its time.
    pub time: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Node {
    pub(crate) id: NodeId,
    /// `None` for an imported node.
    pub(crate) birth: Option<Event>,
    pub(crate) body: Body,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Body {
    Piece(Piece),
    Branch(Branch),
}

/// A node of layer 2: a connected piece of an object inside one chunk.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Piece {
    /// Sorted.
    #[serde(with = "crate::ids::gaps")]
    pub(crate) supervoxels: Vec<SupervoxelId>,
    /// The active edges among them, as sorted positions in that list.
    pub(crate) edges: Vec<[u32; 2]>,
    /// The edges that merges have invented at these supervoxels, active or not. No edge file has them.
    pub(crate) invented: Vec<Edge>,
    /// Imported pieces that hold all its supervoxels between them, and under which its edges are filed. Empty if it is one.
    pub(crate) origins: Vec<NodeId>,
}

/// A node above layer 2. Below the root, it exists only where it joins two or more children.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Branch {
    /// Sorted, and of any lower layers.
    pub(crate) children: Vec<NodeId>,
    /// The active edges between children, sorted.
    pub(crate) bridges: Vec<Bridge>,
    /// Sorted (node, parent) steps that lead from the bridges' pieces up to the children.
    /// With them an edit can regroup the bridges without reading the subtrees that it keeps.
    pub(crate) routes: Vec<(NodeId, NodeId)>,
}

/// An active edge between chunks, with the piece at each of its ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Bridge {
    pub(crate) edge: Edge,
    pub(crate) pieces: [NodeId; 2],
}

/// Each node's parent, as far as it is known.
pub(crate) type Parents = Map<NodeId, NodeId>;

/// `node`, and then its ancestors.
pub(crate) fn way_up(parents: &Parents, node: NodeId) -> impl Iterator<Item = NodeId> {
    std::iter::successors(Some(node), |node| parents.get(node).copied())
}

pub(crate) fn top(parents: &Parents, node: NodeId) -> NodeId {
    way_up(parents, node).last().unwrap_or(node)
}

/// The sorted steps of `parents` that lie above any of `nodes`.
pub(crate) fn steps_above(
    parents: &Parents,
    nodes: impl IntoIterator<Item = NodeId>,
) -> Vec<(NodeId, NodeId)> {
    distinct(
        distinct(nodes).into_iter().flat_map(|node| way_up(parents, node).zip(way_up(parents, node).skip(1))),
    )
}

impl Node {
    pub(crate) fn piece(&self) -> Option<&Piece> {
        match &self.body {
            Body::Piece(piece) => Some(piece),
            Body::Branch(_) => None,
        }
    }

    pub(crate) fn branch(&self) -> Option<&Branch> {
        match &self.body {
            Body::Piece(_) => None,
            Body::Branch(branch) => Some(branch),
        }
    }

    /// Empty for a piece.
    pub(crate) fn children(&self) -> &[NodeId] {
        self.branch().map_or(&[], |branch| &branch.children)
    }

    /// Empty for a piece.
    pub(crate) fn bridges(&self) -> &[Bridge] {
        self.branch().map_or(&[], |branch| &branch.bridges)
    }

    /// Whether its positions lie in its lists, and every step leads up, so that no walk can go round.
    pub(crate) fn is_well_formed(&self) -> bool {
        match &self.body {
            Body::Piece(piece) => {
                self.id.layer() == 2
                    && piece.edges.iter().flatten().all(|&end| (end as usize) < piece.supervoxels.len())
            }
            Body::Branch(Branch { children, routes, .. }) => {
                !children.is_empty()
                    && children.iter().all(|child| (2..self.id.layer()).contains(&child.layer()))
                    && routes.iter().all(|(node, parent)| node.layer() < parent.layer())
            }
        }
    }

    /// Empty above layer 2.
    pub(crate) fn supervoxels(&self) -> &[SupervoxelId] {
        self.piece().map_or(&[], |piece| &piece.supervoxels)
    }

    /// For a piece, the imported ones that it was made from.
    pub(crate) fn origins(&self) -> &[NodeId] {
        let listed = self.piece().map(|piece| &*piece.origins).filter(|origins| !origins.is_empty());
        listed.unwrap_or(std::slice::from_ref(&self.id))
    }

    /// Those of some sorted supervoxels that it holds directly.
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
        fn room<T>(list: &Vec<T>) -> usize {
            list.capacity() * size_of::<T>()
        }
        match &self.body {
            Body::Piece(piece) => {
                room(&piece.supervoxels) + room(&piece.edges) + room(&piece.invented) + room(&piece.origins)
            }
            Body::Branch(branch) => room(&branch.children) + room(&branch.bridges) + room(&branch.routes),
        }
    }
}

impl Piece {
    /// The pieces that sorted `supervoxels` fall into under the `active` edges among them.
    pub(crate) fn gather(supervoxels: &[SupervoxelId], active: impl IntoIterator<Item = Edge>) -> Vec<Self> {
        let edges = distinct(active.into_iter().map(|edge| edge.ends().map(|end| place(supervoxels, end))));
        let components = Components::new(supervoxels.len(), edges.iter().copied());
        let mut pieces = vec![Self::default(); components.count];
        let mut positions = Vec::with_capacity(supervoxels.len());
        for (&supervoxel, &piece) in supervoxels.iter().zip(&components.of) {
            positions.push(pieces[piece].supervoxels.len() as u32);
            pieces[piece].supervoxels.push(supervoxel);
        }
        for ends in edges {
            pieces[components.of[ends[0]]].edges.push(ends.map(|end| positions[end]));
        }
        pieces
    }

    pub(crate) fn active_edges(&self) -> impl Iterator<Item = Edge> {
        self.edges.iter().map(|&[a, b]| Edge::new(self.supervoxels[a as usize], self.supervoxels[b as usize]))
    }

    pub(crate) fn holds(&self, supervoxel: SupervoxelId) -> bool {
        self.supervoxels.binary_search(&supervoxel).is_ok()
    }
}

impl Branch {
    /// The root of an object that `child` holds whole.
    pub(crate) fn over(child: NodeId) -> Self {
        Self { children: vec![child], ..Self::default() }
    }

    /// Joins the trees of `parents` along `bridges`, which are all of one layer.
    pub(crate) fn gather(bridges: Vec<Bridge>, parents: &Parents) -> Vec<Self> {
        let bridges = distinct(bridges);
        let ends: Vec<[NodeId; 2]> =
            bridges.iter().map(|bridge| bridge.pieces.map(|piece| top(parents, piece))).collect();
        let children = distinct(ends.iter().flatten().copied());
        let components =
            Components::new(children.len(), ends.iter().map(|ends| ends.map(|end| place(&children, end))));
        let mut branches = vec![Self::default(); components.count];
        for (&child, &branch) in children.iter().zip(&components.of) {
            branches[branch].children.push(child);
        }
        for (bridge, [end, _]) in bridges.into_iter().zip(ends) {
            branches[components.of[place(&children, end)]].bridges.push(bridge);
        }
        for branch in &mut branches {
            branch.routes = steps_above(parents, branch.bridges.iter().flat_map(|bridge| bridge.pieces));
        }
        branches
    }
}
