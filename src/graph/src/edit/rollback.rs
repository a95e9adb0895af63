//! Takes back all of one user's edits in a span, as one operation.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use store::Timestamp;

use super::{Decision, Located, ends_of};
use crate::collections::{Map, Set};
use crate::history::standing;
use crate::{Action, Edge, Editor, Error, Graph, Operation, OperationId, Result, UserId};

/// Which edits to take back.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RollbackScope {
    /// Who made them.
    pub user: UserId,
    /// When.
    pub span: RangeInclusive<Timestamp>,
    /// Those that shall stay.
    pub skipped: Vec<OperationId>,
}

impl RollbackScope {
    /// All edits of a user.
    pub fn new(user: UserId) -> Self {
        Self { user, span: Timestamp::ZERO..=Timestamp::MAX, skipped: Vec::new() }
    }
}

/// What a rollback takes back, and what it cannot.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Rollback {
    /// Oldest first. Edits that were undone already are not listed.
    pub undone: Vec<Arc<Operation>>,
    /// Each edit that must stay, with a later one that stays and has changed the same edges.
    pub blocked: Vec<(OperationId, Arc<Operation>)>,
    /// The rollback itself, unless it was a dry run or had nothing to change.
    pub operation: Option<Arc<Operation>>,
    /// Whether each edge was active before the edits.
    before: BTreeMap<Edge, bool>,
}

impl Graph {
    /// What [`Self::roll_back`] would do now.
    pub async fn preview_rollback(&self, scope: &RollbackScope) -> Result<Rollback> {
        let skipped: Set<_> = scope.skipped.iter().collect();
        let is_meant = |edit: &Operation| {
            edit.user == scope.user && scope.span.contains(&edit.time) && !skipped.contains(&edit.id)
        };
        let operations = self.operations_between(*scope.span.start(), Timestamp::MAX).await?;
        // The user's undo of someone else's edit is an edit to take back.
        let operations = standing(operations, |edit, reversal| is_meant(edit) || !is_meant(reversal));
        let mut rollback = Rollback::default();
        let mut kept_by = Map::<Edge, Arc<Operation>>::default();
        for operation in operations.into_iter().rev() {
            let later = operation.changes().find_map(|(edge, _)| kept_by.get(&edge)).cloned();
            if is_meant(&operation) && later.is_none() {
                rollback.before.extend(operation.changes().map(|(edge, is_active)| (edge, !is_active)));
                rollback.undone.push(operation);
                continue;
            }
            rollback
                .blocked
                .extend(later.filter(|_| is_meant(&operation)).map(|later| (operation.id, later)));
            kept_by.extend(operation.changes().map(|(edge, _)| (edge, operation.clone())));
        }
        rollback.undone.reverse();
        rollback.blocked.reverse();
        Ok(rollback)
    }

    /// Takes back the edits that no later work rests on.
    pub async fn roll_back(&self, editor: impl Into<Editor>, scope: &RollbackScope) -> Result<Rollback> {
        let editor = editor.into();
        // Edits may come in meanwhile. The operation lists what it takes back, so that must be planned again.
        for _ in 0..8 {
            let planned = self.preview_rollback(scope).await?;
            let ids = |rollback: &Rollback| rollback.undone.iter().map(|edit| edit.id).collect::<Vec<_>>();
            let decide = async |located: &Located| {
                if self.preview_rollback(scope).await?.undone != planned.undone {
                    return Ok(Decision::NothingToDo);
                }
                Ok(self.plan_changes(planned.before.clone().into_iter().collect(), located).await?.into())
            };
            let ends = ends_of(&Vec::from_iter(planned.before.keys().copied()));
            let operation = self.edit(&editor, Action::Rollback(ids(&planned)), ends, decide).await?;
            if let Some(Action::Rollback(undone)) = operation.as_ref().map(|operation| &operation.action) {
                // Nothing may fail after our own commit. Another list is that of the request's first copy.
                let undone = match *undone == ids(&planned) {
                    true => planned.undone,
                    false => self.operations(undone.clone()).await?,
                };
                return Ok(Rollback { undone, operation, ..planned });
            }
            if self.preview_rollback(scope).await?.undone == planned.undone {
                return Ok(planned);
            }
        }
        Err(Error::Busy)
    }
}
