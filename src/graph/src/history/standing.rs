//! Which edits are still in force.

use std::sync::Arc;

use crate::collections::{Map, Set};
use crate::{Action, Operation, OperationId};

/// Leaves out each operation that a later one of the list takes back, and that one too, if the pair `cancels`.
/// The list is oldest first.
pub(crate) fn standing(
    mut operations: Vec<Arc<Operation>>,
    cancels: impl Fn(&Operation, &Operation) -> bool,
) -> Vec<Arc<Operation>> {
    // An edit and its undos and redos take turns, so each takes back the one before.
    let (mut chains, mut gone) = (Map::<OperationId, Vec<&Operation>>::default(), Set::default());
    for operation in &operations {
        let chain = chains.entry(operation.action.original().unwrap_or(operation.id)).or_default();
        let is_undo = |edit: &Operation| matches!(edit.action, Action::Undo(_));
        match chain.pop_if(|last| is_undo(last) != is_undo(operation) && cancels(last, operation)) {
            Some(last) => gone.extend([last.id, operation.id]),
            None => chain.push(operation),
        }
    }
    let by_id: Map<OperationId, &Operation> =
        operations.iter().map(|operation| (operation.id, &**operation)).collect();
    for operation in operations.iter().rev() {
        if let Action::Rollback(undone) = &operation.action
            && !gone.contains(&operation.id)
        {
            let cancelled =
                undone.iter().filter(|id| by_id.get(id).is_some_and(|edit| cancels(edit, operation)));
            let cancelled: Vec<_> = cancelled.collect();
            gone.extend((cancelled.len() == undone.len()).then_some(operation.id));
            gone.extend(cancelled);
        }
    }
    operations.retain(|operation| !gone.contains(&operation.id));
    operations
}
