//! The backend that any number of servers can share. It keeps everything in one Bigtable table.

mod address;
mod admin;
mod client;
mod connection;
mod requests;
mod retry;
mod rows;
mod status;

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt};

pub use self::address::BigtableAddress;
use self::client::DataClient;
use self::connection::Connection;
use self::requests::Wanted;
use self::status::unavailable;
use crate::{Condition, Key, KeyRange, Result, Row, RowWrite, Store, Timestamp, limits};

const REQUESTS_AT_ONCE: usize = 8;

/// A store in Bigtable, or in its emulator.
pub struct BigtableStore {
    client: DataClient,
}

impl BigtableStore {
    /// Connects to Bigtable, creates the table if it is missing, and checks that it accepts conditional
    /// writes.
    ///
    /// If `emulator` gives a `HOST:PORT`, no other host is contacted. `seed` randomizes the pauses between
    /// retries, and should differ between servers.
    ///
    /// # Errors
    ///
    /// Fails if no Google credentials can be used, if Bigtable cannot be reached, if the table is missing and
    /// cannot be created, or if the app profile does not allow single-row transactions.
    pub async fn open(address: BigtableAddress, emulator: Option<String>, seed: u64) -> Result<Self> {
        let connection = Connection::open(address, emulator, seed).await?;
        let client = DataClient::new(Arc::clone(&connection));
        admin::prepare(&connection, &client).await?;
        Ok(Self { client })
    }
}

#[async_trait]
impl Store for BigtableStore {
    async fn read(&self, keys: &[Key], at: Timestamp) -> Result<Vec<Row>> {
        limits::check_keys(keys)?;
        let reads: Vec<_> =
            Wanted::batches_of(keys).into_iter().map(|wanted| self.client.read_rows(wanted, at)).collect();
        let batches: Vec<_> =
            futures::stream::iter(reads).buffer_unordered(REQUESTS_AT_ONCE).try_collect().await?;
        let found: BTreeMap<Key, Row> = batches.into_iter().flatten().collect();
        Ok(keys.iter().map(|key| found.get(key).cloned().unwrap_or_default()).collect())
    }

    async fn scan(&self, range: &KeyRange, limit: usize) -> Result<Vec<(Key, Row)>> {
        self.client.read_rows(Wanted::Range(range.clone(), limit), Timestamp::MAX).await
    }

    async fn write(&self, rows: Vec<RowWrite>) -> Result<()> {
        limits::check_writes(&rows)?;
        let writes: Vec<_> =
            requests::write_batches(rows).into_iter().map(|batch| self.client.write_batch(batch)).collect();
        futures::stream::iter(writes).buffer_unordered(REQUESTS_AT_ONCE).try_collect().await
    }

    async fn write_if(&self, condition: Condition, row: RowWrite) -> Result<bool> {
        limits::check_conditional_write(&condition, &row)?;
        self.client.check_and_mutate(condition, &row).await.map_err(|status| unavailable(&status))
    }

    async fn increment(&self, key: Key, by: u32) -> Result<u64> {
        limits::check_keys([&key])?;
        self.client.increment(key, by).await.map_err(|status| unavailable(&status))
    }
}
