//! The plan of an edit, which is the form that every kind of edit takes before it is committed.

use super::edge::{Edge, ends_of};
use super::node::top;
use super::region::Region;
use crate::ids::{L2Id, RootId};
use crate::support::distinct;

/// The edges that an edit changes, with the part of the trees that holds their ends.
pub(crate) struct EditPlan {
    pub(crate) region: Region,
    /// The edges that are inactive now, and become active.
    pub(crate) added: Vec<Edge>,
    /// The edges that are active now, and become inactive.
    pub(crate) removed: Vec<Edge>,
    /// Those of `added` that are fake edges, which no edge file has.
    pub(crate) fake_edges: Vec<Edge>,
}

impl EditPlan {
    /// Makes the plan that only makes some active edges inactive.
    pub(crate) fn removing(region: Region, removed: Vec<Edge>) -> Self {
        Self { region, added: Vec::new(), removed, fake_edges: Vec::new() }
    }

    /// Returns each changed edge, and whether it becomes active.
    pub(crate) fn changes(&self) -> impl Iterator<Item = (Edge, bool)> {
        self.added.iter().map(|&edge| (edge, true)).chain(self.removed.iter().map(|&edge| (edge, false)))
    }

    pub(crate) fn changes_nothing(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty()
    }

    /// Returns the L2 nodes at the ends of the changed edges, sorted.
    pub(crate) fn touched_l2_nodes(&self) -> Vec<L2Id> {
        distinct(self.region.l2_nodes_of(ends_of(self.changes().map(|(edge, _)| edge))).into_values())
    }

    /// Returns the roots that the edit would retire, sorted.
    pub(crate) fn old_roots(&self) -> Vec<RootId> {
        let parents = self.region.parents();
        distinct(self.touched_l2_nodes().into_iter().map(|node| RootId::trusted(top(&parents, node))))
    }
}
