//! Works out which edits are still in force after undos, redos and rollbacks. Every list is oldest first.
//!
//! A `cancels` function is given an edit and the later operation that takes it back. It says whether to treat the
//! two as cancelling out.

use std::sync::Arc;

use super::operation::{Action, Operation};
use crate::ids::OperationId;
use crate::support::{Map, Set};

/// Returns the edit that an operation undoes or redoes, or the operation's own id if it does neither.
fn subject(operation: &Operation) -> OperationId {
    operation.action.original().unwrap_or(operation.id)
}

fn is_undo(operation: &Operation) -> bool {
    matches!(operation.action, Action::Undo(_))
}

/// The effect of the rollbacks in a list that have not themselves been undone.
#[derive(Default)]
struct Rollbacks {
    /// The operations that they take back.
    taken_back: Set<OperationId>,
    /// The rollbacks, or their redos, that cancel out against every operation that they list.
    cancelled: Vec<OperationId>,
}

impl Rollbacks {
    fn of(operations: &[Arc<Operation>], cancels: impl Fn(&Operation, &Operation) -> bool) -> Self {
        let by_id: Map<_, _> = operations.iter().map(|operation| (operation.id, operation)).collect();
        let mut found = Self::default();
        for (index, rollback) in operations.iter().enumerate().rev() {
            let Action::Rollback(undone) = &rollback.action else { continue };
            let last = operations[index..]
                .iter()
                .rfind(|later| subject(later) == rollback.id && !found.taken_back.contains(&later.id));
            if let Some(last) = last.filter(|last| !is_undo(last)) {
                let taken_back = Vec::from_iter(
                    undone.iter().filter(|id| by_id.get(id).is_some_and(|edit| cancels(edit, last))),
                );
                found.cancelled.extend((taken_back.len() == undone.len()).then_some(last.id));
                found.taken_back.extend(taken_back);
            }
        }
        found
    }
}

/// Returns the operations of a list that a rollback in the same list has taken back.
pub(crate) fn rolled_back(operations: &[Arc<Operation>]) -> Set<OperationId> {
    Rollbacks::of(operations, |_, _| true).taken_back
}

/// Removes each operation that a later one in the list takes back, together with that later one.
pub(crate) fn without_reversed(
    mut operations: Vec<Arc<Operation>>,
    cancels: impl Fn(&Operation, &Operation) -> bool,
) -> Vec<Arc<Operation>> {
    let Rollbacks { taken_back: mut gone, cancelled } = Rollbacks::of(&operations, &cancels);
    let mut chains = Map::<OperationId, Vec<&Operation>>::default();
    gone.extend(cancelled);
    operations.retain(|operation| !gone.contains(&operation.id));
    // An edit, its undos and its redos alternate, so each of them takes back the one before.
    for operation in &operations {
        let chain = chains.entry(subject(operation)).or_default();
        match chain.pop_if(|last| is_undo(last) != is_undo(operation) && cancels(last, operation)) {
            Some(last) => gone.extend([last.id, operation.id]),
            None => chain.push(operation),
        }
    }
    operations.retain(|operation| !gone.contains(&operation.id));
    operations
}

/// Returns the merges, splits and batches of a list that are in force at its end, directly or through a redo.
pub(crate) fn clicked_edits_in_force(operations: Vec<Arc<Operation>>) -> Vec<Arc<Operation>> {
    let applied = |edit: &Arc<Operation>| match edit.action {
        Action::Undo(_) | Action::Rollback(_) => None,
        _ => Some(subject(edit)),
    };
    let kept: Set<OperationId> =
        without_reversed(operations.clone(), |_, _| true).iter().filter_map(applied).collect();
    operations
        .into_iter()
        .filter(|edit| kept.contains(&edit.id) && !edit.action.clicked().is_empty())
        .collect()
}
