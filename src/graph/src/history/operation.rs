//! The record of one edit.

use serde::{Deserialize, Serialize};
use store::Timestamp;

use crate::collections::distinct;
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
    /// Take back that operation, which is no undo or redo.
    Undo(OperationId),
    /// Apply such an operation again.
    Redo(OperationId),
    /// These merges and splits, in order.
    Batch(Vec<Action>),
    /// Take back these operations of one user.
    Rollback(Vec<OperationId>),
}

impl Action {
    /// Every name that [`Self::kind`] gives.
    pub const KINDS: [&str; 6] = ["merge", "split", "undo", "redo", "batch", "rollback"];

    /// Its name.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Merge(_) => "merge",
            Self::Split { .. } => "split",
            Self::Undo(_) => "undo",
            Self::Redo(_) => "redo",
            Self::Batch(_) => "batch",
            Self::Rollback(_) => "rollback",
        }
    }

    /// The operation that an undo or a redo is about.
    pub fn original(&self) -> Option<OperationId> {
        if let Self::Undo(original) | Self::Redo(original) = *self { Some(original) } else { None }
    }

    /// The edits of a batch, or else itself.
    pub fn steps(&self) -> &[Self] {
        if let Self::Batch(steps) = self { steps } else { std::slice::from_ref(self) }
    }

    /// All of its clicks. Only merges, splits and batches have any.
    pub fn clicks(&self) -> Vec<Click> {
        match self {
            Self::Merge(clicks) => clicks.to_vec(),
            Self::Split { sources, sinks } => [&sources[..], sinks].concat(),
            Self::Batch(steps) => steps.iter().flat_map(Self::clicks).collect(),
            Self::Undo(_) | Self::Redo(_) | Self::Rollback(_) => Vec::new(),
        }
    }

    pub(crate) fn clicked(&self) -> Vec<SupervoxelId> {
        self.clicks().iter().map(|click| click.supervoxel).collect()
    }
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

    /// Each edge that it changed, and whether that became active.
    pub(crate) fn changes(&self) -> impl Iterator<Item = (Edge, bool)> {
        self.added.iter().map(|&edge| (edge, true)).chain(self.removed.iter().map(|&edge| (edge, false)))
    }

    /// The ends of those edges, in order.
    pub(crate) fn ends(&self) -> Vec<SupervoxelId> {
        distinct(self.changes().flat_map(|(edge, _)| edge.ends()))
    }

    /// The supervoxels that were clicked, or without clicks the ends of its edges.
    pub(crate) fn clicked(&self) -> Vec<SupervoxelId> {
        Some(self.action.clicked()).filter(|clicked| !clicked.is_empty()).unwrap_or_else(|| self.ends())
    }
}
