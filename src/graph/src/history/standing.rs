//! Which edits are still in force. Lists are oldest first.

use std::sync::Arc;

use crate::collections::{Map, Set};
use crate::{Action, Operation, OperationId};

/// The edit that it is, undoes or redoes.
fn subject(operation: &Operation) -> OperationId {
    operation.action.original().unwrap_or(operation.id)
}

fn is_undo(operation: &Operation) -> bool {
    matches!(operation.action, Action::Undo(_))
}

/// The operations that a rollback in force has taken back, if the pair `cancels`; and the rollbacks that have done no more.
pub(crate) fn rolled_back(
    operations: &[Arc<Operation>],
    cancels: impl Fn(&Operation, &Operation) -> bool,
) -> (Set<OperationId>, Vec<OperationId>) {
    let mut spent = Vec::new();
    let (by_id, mut gone): (Map<_, _>, _) =
        (operations.iter().map(|operation| (operation.id, operation)).collect(), Set::default());
    for (index, rollback) in operations.iter().enumerate().rev() {
        let Action::Rollback(undone) = &rollback.action else { continue };
        let last = operations[index..]
            .iter()
            .rfind(|later| subject(later) == rollback.id && !gone.contains(&later.id));
        if let Some(last) = last.filter(|last| !is_undo(last)) {
            let cancelled = Vec::from_iter(
                undone.iter().filter(|id| by_id.get(id).is_some_and(|edit| cancels(edit, last))),
            );
            spent.extend((cancelled.len() == undone.len()).then_some(last.id));
            gone.extend(cancelled);
        }
    }
    (gone, spent)
}

/// Leaves out each operation that a later one of the list takes back, and that one too, if the pair `cancels`.
pub(crate) fn standing(
    mut operations: Vec<Arc<Operation>>,
    cancels: impl Fn(&Operation, &Operation) -> bool,
) -> Vec<Arc<Operation>> {
    let (mut gone, spent) = rolled_back(&operations, &cancels);
    let mut chains = Map::<OperationId, Vec<&Operation>>::default();
    gone.extend(spent);
    operations.retain(|operation| !gone.contains(&operation.id));
    // An edit and its undos and redos take turns, so each takes back the one before.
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
