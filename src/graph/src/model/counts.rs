//! The size of a graph.

use serde::{Deserialize, Serialize};

/// How many nodes of each kind a graph has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// The number of supervoxels.
    pub supervoxels: u64,
    /// The number of L2 nodes.
    pub layer2_nodes: u64,
    /// The number of roots, which are the connected components.
    pub roots: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.supervoxels += other.supervoxels;
        self.layer2_nodes += other.layer2_nodes;
        self.roots += other.roots;
    }
}
