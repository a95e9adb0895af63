//! Edges between supervoxels.

use serde::{Deserialize, Serialize};

use crate::ids::SupervoxelId;
use crate::support::distinct;

/// An undirected edge between two supervoxels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Edge([SupervoxelId; 2]);

impl Edge {
    /// Makes the edge between `a` and `b`. Their order does not matter.
    pub fn new(a: SupervoxelId, b: SupervoxelId) -> Self {
        Self([a.min(b), a.max(b)])
    }

    /// Returns the two supervoxels, with the lower id first.
    pub fn ends(self) -> [SupervoxelId; 2] {
        self.0
    }
}

impl std::fmt::Display for Edge {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}-{}", self.0[0], self.0[1])
    }
}

/// Returns the supervoxels at the ends of some edges, sorted and without duplicates.
pub(crate) fn ends_of(edges: impl IntoIterator<Item = Edge>) -> Vec<SupervoxelId> {
    distinct(edges.into_iter().flat_map(Edge::ends))
}

/// An edge that the graph knows of, whether or not it is active. Only active edges hold a neuron together.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct KnownEdge {
    /// The two supervoxels.
    pub edge: Edge,
    /// The cost of cutting the edge. It is infinite between the parts of a supervoxel that a chunk face divides.
    pub affinity: f32,
    /// The size of the surface where the two supervoxels touch.
    pub area: u64,
    /// Whether the edge was active before any edit.
    pub active_at_import: bool,
}

impl KnownEdge {
    /// Makes a fake edge, which a merge adds between supervoxels that do not touch. It is the cheapest to cut.
    pub fn fake(edge: Edge) -> Self {
        Self { edge, affinity: f32::MIN_POSITIVE, area: 0, active_at_import: false }
    }
}
