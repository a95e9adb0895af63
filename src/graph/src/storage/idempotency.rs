//! Idempotency records, which tie a request's key to the operation that answers it.
//!
//! An operation takes the record as it takes a lock on a root. So at most one operation with a given key commits.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use store::{Condition, Key, RowWrite};

use super::keys::{Kind, VALUE};
use super::table::TableStore;
use crate::error::Result;
use crate::ids::UserId;
use crate::model::{Event, RequestKey};
use crate::record;

#[derive(Serialize, Deserialize)]
pub(crate) struct IdempotencyRecord {
    /// The operation that holds the key. It may not have an outcome yet.
    pub(crate) by: Event,
    /// The hash of that operation's request.
    pub(crate) digest: [u8; 32],
}

/// Reads and writes the idempotency records of a table. Each user has keys of their own.
#[derive(Clone)]
pub(crate) struct IdempotencyRecords {
    table: Arc<TableStore>,
}

impl IdempotencyRecords {
    pub(super) fn new(table: Arc<TableStore>) -> Self {
        Self { table }
    }

    fn row_key(&self, user: UserId, key: &RequestKey) -> Key {
        [&self.table.key(Kind::Idempotency, user.0)[..], &key.name].concat()
    }

    pub(crate) async fn get(&self, user: UserId, key: &RequestKey) -> Result<Option<IdempotencyRecord>> {
        let row_key = self.row_key(user, key);
        record::get(&row_key, &self.table.store().read_row(row_key.clone()).await?, VALUE)
    }

    /// Takes a key for an operation. Returns `false` if another operation already holds it.
    pub(crate) async fn take(&self, user: UserId, key: &RequestKey, by: Event) -> Result<bool> {
        let row = record::put(self.row_key(user, key), VALUE, &IdempotencyRecord { by, digest: key.digest });
        Ok(self.table.store().write_if(Condition::Absent(VALUE.into()), row).await?)
    }

    /// Frees a key that an aborted operation held, unless another operation has taken it since.
    pub(crate) async fn free(&self, user: UserId, key: &RequestKey, held: &IdempotencyRecord) -> Result<()> {
        let row_key = self.row_key(user, key);
        let is_held = Condition::Equals(VALUE.into(), record::encode(&row_key, held));
        self.table.store().write_if(is_held, RowWrite::delete(row_key)).await?;
        Ok(())
    }
}
