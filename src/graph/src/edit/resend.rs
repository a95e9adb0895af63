//! Detects an edit that a stock client has sent twice, without an idempotency key, after it timed out.

use std::sync::Arc;

use store::Timestamp;

use crate::error::{Error, Result};
use crate::ids::{RootId, UserId, node_ids};
use crate::model::{Action, Editor, Operation};
use crate::storage::{NodeStore, OperationLog, Stores, TableStore};
use crate::support::{Set, distinct};

/// Clients stop resending a request within this many milliseconds.
const RESEND_WINDOW_MILLIS: u64 = 30_000;
/// The search for a request's first copy goes back through at most this many generations of edits.
const RESEND_DEPTH: usize = 16;

/// Refuses resent edits to one table.
pub(super) struct ResendGuard {
    table: Arc<TableStore>,
    nodes: NodeStore,
    log: OperationLog,
}

impl ResendGuard {
    pub(super) fn new(stores: &Stores) -> Self {
        Self { table: stores.table.clone(), nodes: stores.nodes.clone(), log: stores.log.clone() }
    }

    /// Looks among the recent edits that led to `roots` for one with the same user and action. It does not count
    /// if that user has changed its edges since, because the repeat is then deliberate.
    async fn first_copy(
        &self,
        user: UserId,
        action: &Action,
        roots: &[RootId],
    ) -> Result<Option<Arc<Operation>>> {
        let mut changed_since = Set::default();
        let since = Timestamp::from_millis(self.table.now().millis().saturating_sub(RESEND_WINDOW_MILLIS));
        let roots = self.nodes.get_many(&node_ids(roots)).await?;
        let mut births: Vec<_> = roots.iter().filter_map(|root| root.birth).collect();
        for _ in 0..RESEND_DEPTH {
            let recent =
                distinct(births.iter().filter(|birth| birth.time >= since).map(|birth| birth.operation));
            let makers = self.log.get_many(recent).await?;
            for own in makers.iter().rev().filter(|maker| maker.user == user) {
                if own.action == *action {
                    return Ok(Some(own.clone())
                        .filter(|own| own.changes().all(|(edge, _)| !changed_since.contains(&edge))));
                }
                changed_since.extend(own.changes().map(|(edge, _)| edge));
            }
            births = makers.iter().flat_map(|maker| &maker.old_roots).filter_map(|old| old.1).collect();
        }
        Ok(None)
    }

    /// Fails if an edit that is about to change edges repeats a recent one of the same user.
    ///
    /// A repeat normally finds nothing to change. If it does find something, then someone else has edited the
    /// neuron in between, and the repeat would overwrite their work.
    pub(super) async fn ensure_not_resent(
        &self,
        editor: &Editor,
        action: &Action,
        roots: &[RootId],
    ) -> Result<()> {
        if editor.resends_blindly
            && matches!(action, Action::Split { .. } | Action::Undo(_) | Action::Redo(_))
            && let Some(first) = self.first_copy(editor.user, action, roots).await?
        {
            return Err(Error::Refused(format!(
                "you have just made this edit, as operation {}, and someone has changed the neuron since: \
                 to make it again, wait half a minute or give expected_roots",
                first.id
            )));
        }
        Ok(())
    }
}
