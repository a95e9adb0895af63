//! The record of one edit.

use serde::{Deserialize, Serialize};
use store::Timestamp;

use super::click::{Click, supervoxels_of};
use super::edge::{Edge, ends_of};
use crate::ids::{NodeId, OperationId, RootId, SupervoxelId, UserId};

/// An operation and its time. It records when a node was made, or when a root was locked or retired.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    /// The id of the operation.
    pub operation: OperationId,
    /// The time of the operation.
    pub time: Timestamp,
}

/// The kind of edit that a user asked for, with its arguments.
///
/// A variant is stored by its position, so a new one must be added at the end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Action {
    /// Join the objects at two clicks.
    Merge([Click; 2]),
    /// Separate two groups of clicks.
    Split {
        /// The clicks on one side of the split.
        sources: Vec<Click>,
        /// The clicks on the other side.
        sinks: Vec<Click>,
    },
    /// Take back an operation, which is never itself an undo or a redo.
    Undo(OperationId),
    /// Apply an operation again, which is never itself an undo or a redo.
    Redo(OperationId),
    /// Apply these merges and splits in order, as one operation.
    Batch(Vec<Action>),
    /// Take back these operations of one user.
    Rollback(Vec<OperationId>),
}

impl Action {
    /// Every name that [`Self::kind`] gives.
    pub const KINDS: [&str; 6] = ["merge", "split", "undo", "redo", "batch", "rollback"];

    /// Returns the name of the kind of edit, as the API spells it.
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

    /// Returns the operation that an undo or a redo is about.
    pub fn original(&self) -> Option<OperationId> {
        if let Self::Undo(original) | Self::Redo(original) = *self { Some(original) } else { None }
    }

    /// Returns the operations that an undo, a redo or a rollback is about. Other edits have none.
    pub(crate) fn reversed(&self) -> &[OperationId] {
        match self {
            Self::Undo(original) | Self::Redo(original) => std::slice::from_ref(original),
            Self::Rollback(undone) => undone,
            _ => &[],
        }
    }

    /// Returns the edits of a batch. Any other action is its own single step.
    pub fn steps(&self) -> &[Self] {
        if let Self::Batch(steps) = self { steps } else { std::slice::from_ref(self) }
    }

    /// Returns all of the clicks. Only merges, splits and batches have any.
    pub fn clicks(&self) -> Vec<Click> {
        match self {
            Self::Merge(clicks) => clicks.to_vec(),
            Self::Split { sources, sinks } => [&sources[..], sinks].concat(),
            Self::Batch(steps) => steps.iter().flat_map(Self::clicks).collect(),
            Self::Undo(_) | Self::Redo(_) | Self::Rollback(_) => Vec::new(),
        }
    }

    pub(crate) fn clicked(&self) -> Vec<SupervoxelId> {
        supervoxels_of(&self.clicks())
    }
}

/// An applied edit. The graph before it, with these edges changed, is the graph after it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Operation {
    /// The id of the operation.
    pub id: OperationId,
    /// The first moment at which reads show the edit.
    pub time: Timestamp,
    /// The user who made the edit.
    pub user: UserId,
    /// What the user asked for.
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
    /// Returns whether the operation made any edge active. The undo of a split therefore counts as a merge.
    pub fn is_merge(&self) -> bool {
        !self.added.is_empty()
    }

    /// Returns the id and the time of the operation.
    pub fn event(&self) -> Event {
        Event { operation: self.id, time: self.time }
    }

    /// Returns the roots that the operation retired, in order.
    pub fn old_root_ids(&self) -> Vec<RootId> {
        self.old_roots.iter().map(|old| RootId::trusted(old.0)).collect()
    }

    /// Returns the roots that the operation made, in order.
    pub fn new_root_ids(&self) -> Vec<RootId> {
        self.new_roots.iter().copied().map(RootId::trusted).collect()
    }

    /// Returns each edge that the operation changed, and whether the edge became active.
    pub(crate) fn changes(&self) -> impl Iterator<Item = (Edge, bool)> {
        self.added.iter().map(|&edge| (edge, true)).chain(self.removed.iter().map(|&edge| (edge, false)))
    }

    /// Returns the supervoxels at the ends of the changed edges, in order.
    pub(crate) fn ends(&self) -> Vec<SupervoxelId> {
        ends_of(self.changes().map(|(edge, _)| edge))
    }

    /// Returns the supervoxels that were clicked. For an edit without clicks, it returns the ends of the changed edges.
    pub(crate) fn clicked(&self) -> Vec<SupervoxelId> {
        Some(self.action.clicked()).filter(|clicked| !clicked.is_empty()).unwrap_or_else(|| self.ends())
    }
}
