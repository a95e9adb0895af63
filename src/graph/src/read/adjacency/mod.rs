//! Questions about which supervoxels touch, which need the edge files as well as the trees.

pub(super) mod contacts;
pub(super) mod outlines;
pub(super) mod subgraph;

use super::hierarchy::Hierarchy;
use crate::storage::{ChunkIndexStore, EdgeStore, NodeStore, Stores};

/// Answers questions about the edges in and around the nodes of one table.
pub(crate) struct Adjacency {
    hierarchy: Hierarchy,
    nodes: NodeStore,
    chunk_indexes: ChunkIndexStore,
    edges: EdgeStore,
}

impl Adjacency {
    pub(crate) fn new(stores: &Stores, hierarchy: Hierarchy) -> Self {
        let Stores { nodes, chunk_indexes, edges, .. } = stores.clone();
        Self { hierarchy, nodes, chunk_indexes, edges }
    }
}
