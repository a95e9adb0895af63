//! Questions about which supervoxels touch, which need the edge files as well as the trees.

pub(super) mod contacts;
pub(super) mod outlines;
pub(super) mod subgraph;

use super::hierarchy::Hierarchy;
use crate::storage::{EdgeStore, NodeStore, Stores};

/// Answers questions about the edges in and around the nodes of one table.
pub(crate) struct Adjacency {
    hierarchy: Hierarchy,
    nodes: NodeStore,
    edges: EdgeStore,
}

impl Adjacency {
    pub(crate) fn new(stores: &Stores, hierarchy: Hierarchy) -> Self {
        Self { hierarchy, nodes: stores.nodes.clone(), edges: stores.edges.clone() }
    }
}
