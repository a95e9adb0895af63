//! The edits that made a root, and those that a user made.

use std::sync::Arc;

use store::Timestamp;

use crate::collections::{Map, Set, distinct};
use crate::{Action, Click, Graph, NodeId, Operation, Result, SupervoxelId, UserId};

/// One edit among a root's ancestors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The edit.
    pub operation: Arc<Operation>,
    /// The ancestors that it retired.
    pub before: Vec<NodeId>,
    /// The ancestors that it made, or the root itself.
    pub after: Vec<NodeId>,
    /// Whether the root holds all the clicks of a merge, or any of a split.
    pub in_neuron: bool,
    /// Whether a merge joined what was apart at import, or a split's sides were still apart at the root's birth.
    pub is_relevant: bool,
}

impl Graph {
    /// The edits among the ancestors of `root`, oldest first.
    pub async fn change_log(&self, root: NodeId) -> Result<Vec<Change>> {
        let family = self.lineage_before(&[root], Timestamp::ZERO).await?.roots;
        let operations = self
            .operations(family.values().filter_map(|life| Some(life.made_by?.operation)).collect())
            .await?;
        let clicked: Vec<SupervoxelId> =
            operations.iter().flat_map(|operation| operation.clicked()).collect();
        let (at_birth, at_import) = futures::try_join!(
            self.roots_by_supervoxel(clicked.clone(), family[&root].born),
            self.roots_by_supervoxel(clicked, self.created())
        )?;
        let change = |operation: Arc<Operation>| {
            let roots_in = |roots: &Map<SupervoxelId, NodeId>| {
                distinct(operation.clicked().iter().map(|id| roots.get(id).copied()))
            };
            let roots = roots_in(&at_birth);
            let (in_neuron, is_relevant) = match operation.is_merge() {
                true => (roots == [Some(root)], roots_in(&at_import).len() > 1),
                false => (roots.contains(&Some(root)), roots.len() > 1),
            };
            let before =
                operation.old_roots.iter().map(|old| old.0).filter(|id| family.contains_key(id)).collect();
            let after = operation.new_roots.iter().copied().filter(|id| family.contains_key(id)).collect();
            Change { operation, before, after, in_neuron, is_relevant }
        };
        Ok(operations.into_iter().map(change).collect())
    }

    /// The two clicks of a merge, or of the merge that a redo repeats.
    pub async fn merge_clicks(&self, operation: &Operation) -> Result<Option<[Click; 2]>> {
        let clicks_of =
            |action: &Action| if let Action::Merge(clicks) = action { Some(*clicks) } else { None };
        Ok(match operation.action {
            Action::Redo(original) => clicks_of(&self.operation(original).await?.action),
            _ => clicks_of(&operation.action),
        })
    }

    /// A user's edits from `first` to `last`, oldest first.
    /// Without `include_undone`, only the merges and splits that nobody left undone in that span.
    pub async fn user_operations(
        &self,
        user: UserId,
        first: Timestamp,
        last: Timestamp,
        include_undone: bool,
    ) -> Result<Vec<Arc<Operation>>> {
        let mut operations = self.operations_between(first, last).await?;
        let mut undone = Set::default();
        for operation in &operations {
            match operation.action {
                Action::Undo(original) => drop(undone.insert(original)),
                Action::Redo(original) => drop(undone.remove(&original)),
                _ => {}
            }
        }
        let stands = |edit: &Operation| {
            !matches!(edit.action, Action::Undo(_) | Action::Redo(_)) && !undone.contains(&edit.id)
        };
        operations.retain(|operation| operation.user == user && (include_undone || stands(operation)));
        Ok(operations)
    }
}
