//! Whether a root is current, locked or retired. A current root has no row.

use serde::{Deserialize, Serialize};
use store::{Condition, RowWrite};

use crate::keys::{Kind, VALUE};
use crate::{Event, Graph, NodeId, Result, record};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum RootState {
    Locked(Event),
    Retired(Event),
}

impl Graph {
    /// A root that a committed operation has locked counts as retired.
    pub(crate) async fn root_states(&self, roots: &[NodeId]) -> Result<Vec<Option<RootState>>> {
        let mut states =
            self.values(Kind::RootState, &roots.iter().map(|root| root.0).collect::<Vec<_>>()).await?;
        let holders = states.iter().filter_map(|state| match state {
            Some(RootState::Locked(lock)) => Some(lock.operation),
            _ => None,
        });
        let committed = self.operations_by_id(holders.collect()).await?;
        for state in states.iter_mut().flatten() {
            if let RootState::Locked(lock) = *state
                && committed.contains_key(&lock.operation)
            {
                *state = RootState::Retired(lock);
            }
        }
        Ok(states)
    }

    /// Fails, with `false`, if the root is locked or retired.
    pub(crate) async fn lock(&self, root: NodeId, by: Event) -> Result<bool> {
        let row = record::put(self.keys.row(Kind::RootState, root.0), VALUE, &RootState::Locked(by));
        Ok(self.store().write_if(Condition::Absent(VALUE.into()), row).await?)
    }

    /// Frees the lock of an operation that will never commit, and no other.
    pub(crate) async fn unlock(&self, root: NodeId, by: Event) -> Result<()> {
        let key = self.keys.row(Kind::RootState, root.0);
        let is_held = Condition::Equals(VALUE.into(), record::encode(&key, &RootState::Locked(by)));
        self.store().write_if(is_held, RowWrite::delete(key)).await?;
        Ok(())
    }

    pub(crate) fn retirement_row(&self, root: NodeId, by: Event) -> RowWrite {
        record::put(self.keys.row(Kind::RootState, root.0), VALUE, &RootState::Retired(by))
    }
}
