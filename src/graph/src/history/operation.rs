//! The record of one edit.

use serde::{Deserialize, Serialize};
use store::Timestamp;

use crate::{Click, Edge, Event, NodeId, OperationId, SupervoxelId, UserId};

/// What a user asked for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Action {
    /// Join the objects at two clicks.
    Merge([Click; 2]),
    /// Part two groups of clicks.
    Split {
        /// One side.
        sources: Vec<Click>,
        /// The other.
        sinks: Vec<Click>,
    },
    /// Take back that merge or split.
    Undo(OperationId),
    /// Apply that merge or split again.
    Redo(OperationId),
}

/// An applied edit. The graph before it, with these edges changed, is the graph after it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Operation {
    /// Its name.
    pub id: OperationId,
    /// The first moment at which it shows.
    pub time: Timestamp,
    /// Who made it.
    pub user: UserId,
    /// What they asked for.
    pub action: Action,
    /// The edges that it made active.
    pub added: Vec<Edge>,
    /// The edges that it made inactive.
    pub removed: Vec<Edge>,
    /// The roots that it retired, each with its birth, or `None` if it was imported.
    pub old_roots: Vec<(NodeId, Option<Event>)>,
    /// The roots that it made.
    pub new_roots: Vec<NodeId>,
    /// The pairs of an old and a new root that share supervoxels.
    pub lineage: Vec<(NodeId, NodeId)>,
}

impl Operation {
    /// Whether it added edges, as the undo of a split does too.
    pub fn is_merge(&self) -> bool {
        !self.added.is_empty()
    }

    /// Its id and time.
    pub fn event(&self) -> Event {
        Event { operation: self.id, time: self.time }
    }

    /// The supervoxels that were clicked; for an undo or redo, the ends of its edges.
    pub(crate) fn clicked(&self) -> Vec<SupervoxelId> {
        match &self.action {
            Action::Merge(clicks) => clicks.iter().map(|click| click.supervoxel).collect(),
            Action::Split { sources, sinks } => {
                sources.iter().chain(sinks).map(|click| click.supervoxel).collect()
            }
            Action::Undo(_) | Action::Redo(_) => {
                self.added.iter().chain(&self.removed).flat_map(|edge| edge.ends()).collect()
            }
        }
    }
}
