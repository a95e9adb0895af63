//! A rollback takes back all of one user's edits in a span of time, as one operation.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use store::Timestamp;

use super::planner::Located;
use super::service::{Decision, EditService};
use crate::error::{Error, Result};
use crate::ids::{OperationId, UserId};
use crate::model::{Action, Edge, Editor, Operation, ends_of, without_reversed};
use crate::storage::Term;
use crate::support::{Map, Set};

/// A rollback gives up with [`Error::Busy`] after new edits have outdated its plan this many times.
const MOST_PLANS: usize = 8;

/// The edits that a rollback should take back.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RollbackScope {
    /// The user who made the edits.
    pub user: UserId,
    /// The span of time in which they were made.
    pub span: RangeInclusive<Timestamp>,
    /// Edits that should stay in force, although they are of that user and in that span.
    pub skipped: Vec<OperationId>,
}

impl RollbackScope {
    /// Selects every edit that a user has ever made.
    pub fn new(user: UserId) -> Self {
        Self { user, span: Timestamp::ZERO..=Timestamp::MAX, skipped: Vec::new() }
    }
}

/// What a rollback takes back, and what it cannot.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Rollback {
    /// The edits that are taken back, oldest first. Edits that were undone already are not listed.
    pub undone: Vec<Arc<Operation>>,
    /// Each edit that cannot be taken back, with the reason: a later edit that changed the same edges and stays.
    pub blocked: Vec<(OperationId, Arc<Operation>)>,
    /// The rollback's own operation. It is `None` for a preview, and if there was nothing to change.
    pub operation: Option<Arc<Operation>>,
    /// Whether each changed edge was active before the edits that are taken back.
    before: BTreeMap<Edge, bool>,
}

pub(crate) async fn preview(edits: &EditService, scope: &RollbackScope) -> Result<Rollback> {
    let skipped: Set<_> = scope.skipped.iter().collect();
    let is_meant = |edit: &Operation| {
        edit.user == scope.user && scope.span.contains(&edit.time) && !skipped.contains(&edit.id)
    };
    // Only the operations that change the same edges as the user's can stand in the way.
    let own = edits.index().read(&[Term::User(scope.user)], &scope.span).await?.into_all().await?;
    let mut related = edits.log().at(&own.iter().flat_map(|edit| edit.ends()).collect()).await?;
    related.retain(|edit| edit.time >= *scope.span.start());
    related.extend(own);
    let mut operations = edits.index().with_reversals(related).await?;
    operations.retain(|edit| edit.time >= *scope.span.start());
    // If the user undid someone else's edit, the two do not cancel out, because that undo must be taken back.
    let operations = without_reversed(operations, |edit, reversal| is_meant(edit) || !is_meant(reversal));
    let mut rollback = Rollback::default();
    let mut kept_by = Map::<Edge, Arc<Operation>>::default();
    for operation in operations.into_iter().rev() {
        let later = operation.changes().find_map(|(edge, _)| kept_by.get(&edge)).cloned();
        if is_meant(&operation) && later.is_none() {
            rollback.before.extend(operation.changes().map(|(edge, is_active)| (edge, !is_active)));
            rollback.undone.push(operation);
            continue;
        }
        rollback.blocked.extend(later.filter(|_| is_meant(&operation)).map(|later| (operation.id, later)));
        kept_by.extend(operation.changes().map(|(edge, _)| (edge, operation.clone())));
    }
    rollback.undone.reverse();
    rollback.blocked.reverse();
    Ok(rollback)
}

pub(crate) async fn apply(edits: &EditService, editor: &Editor, scope: &RollbackScope) -> Result<Rollback> {
    // The operation lists the edits that it takes back. If new edits change that list, we have to start again.
    for _ in 0..MOST_PLANS {
        let planned = preview(edits, scope).await?;
        let ids = |rollback: &Rollback| rollback.undone.iter().map(|edit| edit.id).collect::<Vec<_>>();
        let decide = async |located: &Located| {
            if preview(edits, scope).await?.undone != planned.undone {
                return Ok(Decision::NothingToDo);
            }
            Ok(edits
                .planner()
                .plan_changes(planned.before.clone().into_iter().collect(), located)
                .await?
                .into())
        };
        let ends = ends_of(planned.before.keys().copied());
        let operation = edits.run(editor, Action::Rollback(ids(&planned)), ends, decide).await?;
        if let Some(Action::Rollback(undone)) = operation.as_ref().map(|operation| &operation.action) {
            // After our own commit nothing may fail, so the store is not read again. The lists differ only if an
            // earlier request with the same idempotency key made the operation.
            let undone = match *undone == ids(&planned) {
                true => planned.undone,
                false => edits.log().get_many(undone.clone()).await?,
            };
            return Ok(Rollback { undone, operation, ..planned });
        }
        if preview(edits, scope).await?.undone == planned.undone {
            return Ok(planned);
        }
    }
    Err(Error::Busy)
}
