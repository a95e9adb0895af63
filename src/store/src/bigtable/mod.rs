//! The backend that any number of servers can share: one Bigtable table.

mod address;
mod admin;
mod connection;
mod requests;
mod retry;
mod rows;

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt};
use googleapis_tonic_google_bigtable_v2::google::bigtable::v2 as wire;
use tonic::{Code, Status};

pub use self::address::BigtableAddress;
use self::connection::Connection;
use self::requests::Wanted;
use self::retry::{Retry, answered, unavailable};
use self::rows::RowMerger;
use crate::{Condition, Key, KeyRange, Result, Row, RowWrite, Store, Timestamp, limits};

/// The family of rows' cells. Old versions are history, so it has no garbage collection.
const DATA: &str = "d";
const COUNTERS: &str = "n";
const REQUESTS_AT_ONCE: usize = 8;

/// A store in Bigtable, or in its emulator.
pub struct BigtableStore {
    connection: Arc<Connection>,
}

impl BigtableStore {
    /// Connects, creates the table if need be, and makes sure that it takes conditional writes.
    /// With `emulator`, a `HOST:PORT`, nothing else is contacted. `seed` spreads retries.
    pub async fn open(address: BigtableAddress, emulator: Option<String>, seed: u64) -> Result<Self> {
        let store = Self { connection: Connection::open(address, emulator, seed).await? };
        admin::prepare(&store).await?;
        Ok(store)
    }

    /// Reads rows in key order. A stream that breaks is resumed after its last whole row.
    async fn read_rows(&self, mut wanted: Wanted, at: Timestamp) -> Result<Vec<(Key, Row)>> {
        let mut rows = Vec::new();
        let mut retry = Retry::for_reads(&self.connection);
        // To the service, asking for no rows means the whole table.
        while !wanted.is_empty() {
            let mut merger = RowMerger::default();
            let request = wanted.request(&self.connection.address, at);
            let attempt = async {
                let (mut client, request) = self.connection.call(request).await?;
                let mut stream = answered(0, client.read_rows(request)).await?.into_inner();
                while let Some(message) = answered(0, stream.message()).await? {
                    merger.add(message)?;
                }
                merger.finish()
            };
            let outcome = attempt.await;
            let (found, covered) = merger.into_progress();
            if let Some(covered) = covered {
                wanted.skip_through(&covered, found.len());
                retry.made_progress();
            }
            rows.extend(found);
            match outcome {
                Ok(()) => break,
                Err(status) => retry.after(status).await?,
            }
        }
        Ok(rows)
    }

    /// One request's worth of rows. Only the entries that fail, or get no answer, are sent again.
    async fn write_batch(&self, rows: Vec<RowWrite>) -> Result<()> {
        let mut left = rows;
        let mut retry = Retry::for_writes(&self.connection);
        loop {
            let mut codes = BTreeMap::new();
            let request = requests::mutate(&self.connection.address, &left);
            let attempt = async {
                let (mut client, request) = self.connection.call(request).await?;
                let mut stream =
                    answered(left.iter().map(limits::size_of_write).sum(), client.mutate_rows(request))
                        .await?
                        .into_inner();
                while let Some(message) = answered(0, stream.message()).await? {
                    let statuses = message
                        .entries
                        .into_iter()
                        .map(|entry| (entry.index, entry.status.unwrap_or_default()));
                    codes.extend(
                        statuses
                            .map(|(index, status)| (index, Status::new(status.code.into(), status.message))),
                    );
                }
                Ok(())
            };
            let (broken, count, mut indexes): (Option<Status>, _, _) = (attempt.await.err(), left.len(), 0..);
            left.retain(|_| {
                indexes
                    .next()
                    .and_then(|index| codes.get(&index))
                    .is_none_or(|status| status.code() != Code::Ok)
            });
            if left.is_empty() {
                return Ok(());
            }
            if left.len() < count {
                retry.made_progress();
            }
            let failures = codes.into_values().filter(|status| status.code() != Code::Ok).chain(broken);
            let worst = failures.min_by_key(|status| retry.allows(status));
            retry.after(worst.unwrap_or_else(|| Status::unavailable("some rows got no answer"))).await?;
        }
    }

    /// Sent once: a repeat could lose to its own first try, and wrongly say that nothing was written.
    async fn check_and_mutate(
        &self,
        condition: Condition,
        row: &RowWrite,
    ) -> std::result::Result<bool, Status> {
        let holds_if_matched = matches!(condition, Condition::Equals(..));
        let (mut client, request) = self
            .connection
            .call(requests::check_and_mutate(&self.connection.address, condition, row))
            .await?;
        let reply = answered(limits::size_of_write(row), client.check_and_mutate_row(request)).await?;
        Ok(reply.into_inner().predicate_matched == holds_if_matched)
    }

    /// Sent once, since a repeat would count twice.
    async fn add(&self, key: Key, by: u32) -> std::result::Result<u64, Status> {
        let (mut client, request) =
            self.connection.call(requests::increment(&self.connection.address, key, by)).await?;
        let row: Option<wire::Row> =
            answered(0, client.read_modify_write_row(request)).await?.into_inner().row;
        let columns = row
            .into_iter()
            .flat_map(|row| row.families)
            .filter(|family| family.name == COUNTERS)
            .flat_map(|family| family.columns);
        let newest = columns.flat_map(|column| column.cells).max_by_key(|cell| cell.timestamp_micros);
        newest
            .and_then(|cell| cell.value.try_into().ok())
            .map(u64::from_be_bytes)
            .ok_or_else(|| Status::data_loss("a counter came back malformed"))
    }
}

#[async_trait]
impl Store for BigtableStore {
    async fn read(&self, keys: &[Key], at: Timestamp) -> Result<Vec<Row>> {
        limits::check_keys(keys)?;
        let reads: Vec<_> =
            Wanted::batches_of(keys).into_iter().map(|wanted| self.read_rows(wanted, at)).collect();
        let batches: Vec<_> =
            futures::stream::iter(reads).buffer_unordered(REQUESTS_AT_ONCE).try_collect().await?;
        let found: BTreeMap<Key, Row> = batches.into_iter().flatten().collect();
        Ok(keys.iter().map(|key| found.get(key).cloned().unwrap_or_default()).collect())
    }

    async fn scan(&self, range: &KeyRange, limit: usize) -> Result<Vec<(Key, Row)>> {
        self.read_rows(Wanted::Range(range.clone(), limit), Timestamp::MAX).await
    }

    async fn write(&self, rows: Vec<RowWrite>) -> Result<()> {
        limits::check_writes(&rows)?;
        let writes: Vec<_> =
            requests::write_batches(rows).into_iter().map(|batch| self.write_batch(batch)).collect();
        futures::stream::iter(writes).buffer_unordered(REQUESTS_AT_ONCE).try_collect().await
    }

    async fn write_if(&self, condition: Condition, row: RowWrite) -> Result<bool> {
        limits::check_conditional_write(&condition, &row)?;
        self.check_and_mutate(condition, &row).await.map_err(|status| unavailable(&status))
    }

    async fn increment(&self, key: Key, by: u32) -> Result<u64> {
        limits::check_keys([&key])?;
        self.add(key, by).await.map_err(|status| unavailable(&status))
    }
}
