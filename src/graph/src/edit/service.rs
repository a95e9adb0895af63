//! The loop that every edit runs: find the roots, queue for them, plan, commit, and start again on a conflict.

use std::sync::Arc;

use futures::FutureExt;
use store::ErrorKind;

use super::planner::{Located, Planner};
use super::resend::ResendGuard;
use crate::commit::{Committer, Recovery, RetryBudget};
use crate::error::{Error, Result};
use crate::ids::SupervoxelId;
use crate::model::{Action, EditPlan, Editor, Operation, QueuePlace, RootQueues};
use crate::storage::{LogIndex, OperationLog, Stores};

/// What a kind of edit decides to do, once it has seen the current roots.
pub(super) enum Decision {
    Apply(EditPlan),
    NothingToDo,
    /// The edit turns out to concern these other supervoxels, so their roots must be looked up first.
    Locate(Vec<SupervoxelId>),
}

impl From<EditPlan> for Decision {
    fn from(plan: EditPlan) -> Self {
        if plan.changes_nothing() { Self::NothingToDo } else { Self::Apply(plan) }
    }
}

/// Applies edits to one table, and owns the queue of each root.
pub(crate) struct EditService {
    planner: Planner,
    log: OperationLog,
    index: LogIndex,
    queues: RootQueues,
    resends: ResendGuard,
    recovery: Recovery,
    committer: Committer,
}

impl EditService {
    pub(crate) fn new(stores: &Stores, planner: Planner, recovery: Recovery) -> Self {
        Self {
            planner,
            log: stores.log.clone(),
            index: stores.index.clone(),
            queues: RootQueues::default(),
            resends: ResendGuard::new(stores),
            committer: Committer::new(stores, recovery.clone()),
            recovery,
        }
    }

    pub(super) fn planner(&self) -> &Planner {
        &self.planner
    }

    pub(super) fn log(&self) -> &OperationLog {
        &self.log
    }

    pub(super) fn index(&self) -> &LogIndex {
        &self.index
    }

    /// Queues for the roots of `supervoxels`, and commits the plan that `decide` makes from them.
    ///
    /// If another edit commits first, `decide` is called again with the new roots. Returns `None` if there was
    /// nothing to do.
    pub(super) async fn run(
        &self,
        editor: &Editor,
        action: Action,
        mut supervoxels: Vec<SupervoxelId>,
        decide: impl AsyncFn(&Located) -> Result<Decision>,
    ) -> Result<Option<Arc<Operation>>> {
        let mut guard = editor.queue_place.as_ref().map(QueuePlace::take_guard).unwrap_or_default();
        let mut budget = RetryBudget::new();
        loop {
            budget.check()?;
            let located = self.planner.locate(&supervoxels).await?;
            let mut wait = self.queues.wait_for(guard, &located.roots);
            let has_waited;
            (guard, has_waited) = match ((&mut wait).now_or_never(), &editor.queue_place) {
                (Some(first), _) => first,
                (None, None) => budget.within(wait).await?,
                (None, Some(place)) => {
                    place.hold(wait);
                    return Err(Error::Busy);
                }
            };
            if has_waited {
                continue;
            }
            if let Some(&(root, lock)) = located.locks.first() {
                self.recovery.wait_for_lock(Some(root), lock, &mut budget).await?;
                continue;
            }
            if let Some(first) = self.committer.earlier_answer(editor, &mut budget).await? {
                return Ok(Some(first));
            }
            let plan = match decide(&located).await {
                Ok(Decision::Apply(plan)) => plan,
                Ok(Decision::Locate(others)) => {
                    supervoxels = others;
                    continue;
                }
                other => {
                    // There may be nothing to do because another copy of this request has just been applied.
                    if let Some(first) = self.committer.earlier_answer(editor, &mut budget).await? {
                        return Ok(Some(first));
                    }
                    if matches!(other, Err(Error::Refused(_))) {
                        editor.ensure_expected(&located.roots, &located.roots)?;
                    }
                    return other.map(|_| None);
                }
            };
            // The commit locks exactly these roots and fails if one was replaced, so the check holds under the lock.
            if editor.expected_roots.is_some() {
                editor.ensure_expected(&plan.old_roots(), &located.roots)?;
            }
            self.resends.ensure_not_resent(editor, &action, &located.roots).await?;
            let pass_queue_on = |new_root| self.queues.pass_on(&guard, new_root);
            match self.committer.commit(editor, &action, plan, &mut budget, pass_queue_on).await {
                Ok(Some(operation)) => {
                    guard.count_edit();
                    return Ok(Some(operation));
                }
                Ok(None) => self.recovery.back_off().await,
                // A request for a lock or an id whose reply was lost must not be sent again. Starting over is safe,
                // because the next attempt is a new operation with new ids.
                Err(Error::Store(error))
                    if error.kind() == ErrorKind::Unavailable && budget.allows_retry_after_failure() =>
                {
                    self.recovery.back_off().await
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Runs an edit that always either changes some edges or fails.
    pub(super) async fn apply(
        &self,
        editor: &Editor,
        action: Action,
        supervoxels: Vec<SupervoxelId>,
        plan: impl AsyncFn(&Located) -> Result<EditPlan>,
    ) -> Result<Arc<Operation>> {
        let operation = self
            .run(editor, action, supervoxels, async |located| plan(located).await.map(Decision::Apply))
            .await?;
        Ok(operation.expect("a plan is always applied"))
    }
}
