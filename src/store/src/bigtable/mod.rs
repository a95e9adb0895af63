//! The backend that any number of servers can share. It keeps everything in one Bigtable table.

mod address;
mod admin;
mod client;
mod clock_guard;
mod connection;
mod credentials;
mod requests;
mod retry;
mod rows;
mod status;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt};

pub use self::address::BigtableAddress;
use self::client::DataClient;
use self::clock_guard::ClockGuard;
use self::connection::Connection;
use self::requests::Wanted;
use self::retry::Retry;
use self::status::unavailable;
use crate::{Condition, Key, KeyRange, Result, Row, RowWrite, Store, Timestamp, limits};

const READS_AT_ONCE: usize = 64;
const WRITES_AT_ONCE: usize = 8;

/// The settings for [`BigtableStore::open_with`]. Start from [`Default::default`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct BigtableOptions {
    /// For how long a failing call is retried. Without this, it is a few seconds, which suits a server whose
    /// client is waiting. With it, increments are retried too, so a counter may skip numbers.
    pub retry_time: Option<Duration>,
    /// This machine's clock. If it is given, nothing is written while it is more than 5 s from Bigtable's.
    pub clock: Option<fn() -> Timestamp>,
}

/// A store in Bigtable, or in its emulator.
pub struct BigtableStore {
    client: DataClient,
    clock_guard: Option<ClockGuard>,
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
        Self::open_with(address, emulator, seed, BigtableOptions::default()).await
    }

    /// Connects as [`Self::open`] does, with further settings.
    ///
    /// # Errors
    ///
    /// Fails as [`Self::open`] does, and also if the clock is wrong.
    pub async fn open_with(
        address: BigtableAddress,
        emulator: Option<String>,
        seed: u64,
        options: BigtableOptions,
    ) -> Result<Self> {
        let connection = Connection::open(address, emulator, seed, options.retry_time).await?;
        let client = DataClient::new(Arc::clone(&connection));
        let may_write = admin::prepare(&connection, &client).await?;
        let store = Self { client, clock_guard: options.clock.map(ClockGuard::new) };
        if may_write {
            store.check_clock().await?;
        }
        Ok(store)
    }

    async fn check_clock(&self) -> Result<()> {
        match &self.clock_guard {
            Some(guard) => guard.check(&self.client).await,
            None => Ok(()),
        }
    }
}

#[async_trait]
impl Store for BigtableStore {
    async fn read(&self, keys: &[Key], at: Timestamp) -> Result<Vec<Row>> {
        limits::check_keys(keys)?;
        let reads: Vec<_> =
            Wanted::batches_of(keys).into_iter().map(|wanted| self.client.read_rows(wanted, at)).collect();
        let batches: Vec<_> =
            futures::stream::iter(reads).buffer_unordered(READS_AT_ONCE).try_collect().await?;
        let found: BTreeMap<Key, Row> = batches.into_iter().flatten().collect();
        Ok(keys.iter().map(|key| found.get(key).cloned().unwrap_or_default()).collect())
    }

    async fn scan(&self, range: &KeyRange, limit: usize) -> Result<Vec<(Key, Row)>> {
        self.client.read_rows(Wanted::Range(range.clone(), limit), Timestamp::MAX).await
    }

    async fn write(&self, rows: Vec<RowWrite>) -> Result<()> {
        limits::check_writes(&rows)?;
        self.check_clock().await?;
        let writes: Vec<_> =
            requests::write_batches(rows).into_iter().map(|batch| self.client.write_batch(batch)).collect();
        futures::stream::iter(writes).buffer_unordered(WRITES_AT_ONCE).try_collect().await
    }

    async fn write_if(&self, condition: Condition, row: RowWrite) -> Result<bool> {
        limits::check_conditional_write(&condition, &row)?;
        self.check_clock().await?;
        self.client.check_and_mutate(condition, &row).await.map_err(|status| unavailable(&status))
    }

    async fn increment(&self, key: Key, by: u32) -> Result<u64> {
        limits::check_keys([&key])?;
        let connection = self.client.connection();
        let mut retry = Retry::for_writes(connection);
        loop {
            match self.client.increment(key.clone(), by).await {
                Ok((value, _)) => return Ok(value),
                Err(status) if connection.retry_time().is_some() => retry.after(status).await?,
                Err(status) => return Err(unavailable(&status)),
            }
        }
    }
}
