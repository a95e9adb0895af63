//! Makes a planned edit visible, whole or not at all. `docs/architecture.md` gives the argument.

mod claims;
mod counters;
mod draft;
mod recovery;
mod turns;

use std::sync::Arc;
use std::time::Duration;

use futures::future::{join_all, join3};
use parking_lot::Mutex;
pub(crate) use recovery::Patience;
use store::{ErrorKind, RowWrite, StoreError, Timestamp};
pub(crate) use turns::Turn;

use self::counters::Block;
use self::draft::Draft;
use self::recovery::Pending;
use self::turns::Turns;
use crate::edit::Plan;
use crate::keys::{Kind, VALUE};
use crate::stored::operations::Outcome;
use crate::{Action, Editor, Error, Graph, Operation, OperationId, Result, record};

/// How often the deciding write is tried before its outcome is given up as unknown.
const COMMIT_TRIES: u32 = 6;
/// The longest that a reply waits for this server's clock to reach its edit's time.
const LONGEST_CLOCK_WAIT: Duration = Duration::from_secs(1);

/// What one server remembers about its edits to a table. Safety rests on none of it.
#[derive(Default)]
pub(crate) struct Writer {
    pub(crate) turns: Turns,
    operation_ids: Block,
    root_ids: Block,
    known_seal: Mutex<Timestamp>,
    /// The log will never change up to this time.
    pub(crate) settled: Mutex<Timestamp>,
    /// Operations whose pending rows the next edit can delete.
    finished: Arc<Mutex<Vec<OperationId>>>,
}

impl Graph {
    /// `None` if another edit or a seal came first, and nothing has changed.
    pub(crate) async fn commit(
        &self,
        editor: &Editor,
        action: &Action,
        plan: Plan,
        turn: &Turn,
    ) -> Result<Option<Arc<Operation>>> {
        let draft = self.draft(editor.user, action, plan).await?;
        let event = draft.operation.event();
        let pending = Pending::of(&draft.operation);
        self.writer.turns.pass_on(turn, draft.operation.new_roots[0]);
        let prepared = self.prepare(editor, &draft, &pending).await;
        if !matches!(prepared, Ok(true)) || self.decide_to_commit(event.operation).await? == Outcome::Aborted
        {
            // If this fails too, the locks go quiet and whoever meets them frees them.
            let _ = self.settle(event.operation, &pending).await;
            return prepared.map(|_| None);
        }

        let Draft { operation, nodes, changes } = draft;
        nodes.into_iter().for_each(|node| drop(self.cache(node.id.0, node)));
        changes.links.iter().for_each(|(node, link)| self.cache_link(*node, link));
        let operation = self.cache(event.operation.0, operation);
        // The edit stands without this, so its reply does not wait: readers see through the locks, and a sweep finishes the work.
        let rows = self.publication(event, &pending.roots, &changes);
        let store = self.store.clone();
        let finished = self.writer.finished.clone();
        tokio::spawn(async move {
            if store.write(rows).await.is_ok() {
                finished.lock().push(event.operation);
            }
        });
        // A client that asks about "now" after our reply must find the edit.
        let ahead = Duration::from_millis(event.time.millis().saturating_sub(self.now().millis()));
        if !ahead.is_zero() {
            tokio::time::sleep(ahead.min(LONGEST_CLOCK_WAIT)).await;
        }
        Ok(Some(operation))
    }

    /// Takes the locks and writes all that is still unreachable. Says whether the edit may commit.
    async fn prepare(&self, editor: &Editor, draft: &Draft, pending: &Pending) -> Result<bool> {
        let event = draft.operation.event();
        let mut rows = vec![record::put(self.keys.row(Kind::Pending, event.operation.0), VALUE, pending)];
        rows.extend(self.operation_rows(&draft.operation, &draft.changes));
        rows.extend(self.node_rows(&draft.nodes));
        rows.extend(self.link_rows(draft.changes.links(true)));
        let finished = std::mem::take(&mut *self.writer.finished.lock());
        rows.extend(finished.into_iter().map(|id| RowWrite::delete(self.keys.row(Kind::Pending, id.0))));
        // Every call is awaited, so that none lands after the clean-up of a failure.
        let locking = join_all(pending.roots.iter().map(|&root| self.lock(root, event)));
        let (locks, claim, written) =
            join3(locking, self.claim(editor, event), self.store().write(rows)).await;
        written?;
        if locks.into_iter().chain([claim]).collect::<Result<Vec<bool>>>()?.contains(&false) {
            return Ok(false);
        }
        // A sealer writes the seal and then looks for pending rows. We do the reverse, so one sees the other.
        Ok(self.read_seal().await? < event.time)
    }

    async fn decide_to_commit(&self, operation: OperationId) -> Result<Outcome> {
        let mut tries = 0;
        loop {
            tries += 1;
            let cause = match self.decide(operation, Outcome::Committed).await {
                Ok(outcome) => return Ok(outcome),
                Err(Error::Store(cause)) => cause,
                Err(other) => StoreError::new(ErrorKind::Damaged, other),
            };
            if tries == COMMIT_TRIES {
                return Err(Error::OutcomeUnknown { operation, cause });
            }
            tokio::time::sleep(Duration::from_millis(10 << tries)).await;
        }
    }
}
