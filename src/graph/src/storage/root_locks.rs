//! Whether a root is current, locked or retired. A current root has no row.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use store::{Condition, Key, RowWrite};

use super::keys::{Kind, VALUE};
use super::operations::OperationLog;
use super::table::TableStore;
use crate::error::Result;
use crate::ids::RootId;
use crate::model::Event;
use crate::record;

/// The state of a root that is not simply current, with the operation that caused it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum RootState {
    Locked(Event),
    Retired(Event),
}

/// Locks and retires the roots of a table.
#[derive(Clone)]
pub(crate) struct RootLocks {
    table: Arc<TableStore>,
    log: OperationLog,
}

impl RootLocks {
    pub(super) fn new(table: Arc<TableStore>, log: OperationLog) -> Self {
        Self { table, log }
    }

    fn key(&self, root: RootId) -> Key {
        self.table.key(Kind::RootState, root.get())
    }

    /// Returns the state of each root, or `None` if it is current.
    ///
    /// A root that is locked by a committed operation is reported as retired. That is how readers see an edit
    /// whose server died just after the commit.
    pub(crate) async fn states(&self, roots: &[RootId]) -> Result<Vec<Option<RootState>>> {
        let ids: Vec<u64> = roots.iter().map(|root| root.get()).collect();
        let mut states = self.table.values(Kind::RootState, &ids).await?;
        let holders = states.iter().filter_map(|state| match state {
            Some(RootState::Locked(lock)) => Some(lock.operation),
            _ => None,
        });
        let committed = self.log.by_id(holders.collect()).await?;
        for state in states.iter_mut().flatten() {
            if let RootState::Locked(lock) = *state
                && committed.contains_key(&lock.operation)
            {
                *state = RootState::Retired(lock);
            }
        }
        Ok(states)
    }

    /// Locks a root for an operation. Returns `false` if the root is already locked or retired.
    pub(crate) async fn lock(&self, root: RootId, by: Event) -> Result<bool> {
        let row = record::put(self.key(root), VALUE, &RootState::Locked(by));
        Ok(self.table.store().write_if(Condition::Absent(VALUE.into()), row).await?)
    }

    /// Frees the lock of an operation that will never commit. Any other operation's lock is left in place.
    pub(crate) async fn unlock(&self, root: RootId, by: Event) -> Result<()> {
        let key = self.key(root);
        let is_held = Condition::Equals(VALUE.into(), record::encode(&key, &RootState::Locked(by)));
        self.table.store().write_if(is_held, RowWrite::delete(key)).await?;
        Ok(())
    }

    /// Makes the write that retires a root, which also replaces its lock.
    pub(crate) fn retirement_row(&self, root: RootId, by: Event) -> RowWrite {
        record::put(self.key(root), VALUE, &RootState::Retired(by))
    }
}
