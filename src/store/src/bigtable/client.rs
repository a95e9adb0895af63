//! Sends reads and writes to Bigtable, and resumes those that are interrupted.

use std::collections::BTreeMap;
use std::sync::Arc;

use googleapis_tonic_google_bigtable_v2::google::bigtable::v2 as wire;
use tonic::{Code, Status};

use super::connection::Connection;
use super::requests::{self, COUNTER_FAMILY, Wanted};
use super::retry::Retry;
use super::rows::RowMerger;
use super::status::with_timeout;
use crate::{Condition, Key, Result, Row, RowWrite, Timestamp, limits};

/// Makes the calls of Bigtable's data API, and repeats those that are safe to repeat.
pub(super) struct DataClient {
    connection: Arc<Connection>,
}

impl DataClient {
    pub(super) fn new(connection: Arc<Connection>) -> Self {
        Self { connection }
    }

    pub(super) fn connection(&self) -> &Connection {
        &self.connection
    }

    /// Reads rows in key order. If the stream breaks, the read resumes after the last complete row.
    pub(super) async fn read_rows(&self, mut wanted: Wanted, at: Timestamp) -> Result<Vec<(Key, Row)>> {
        let mut rows = Vec::new();
        let mut retry = Retry::for_reads(&self.connection);
        // Bigtable takes a request for no rows as a request for the whole table, so that must never be sent.
        while !wanted.is_empty() {
            let mut merger = RowMerger::default();
            let request = wanted.request(self.connection.address(), at);
            let attempt = async {
                let (mut client, request) = self.connection.call(request).await?;
                let mut stream = with_timeout(0, client.read_rows(request)).await?.into_inner();
                while let Some(message) = with_timeout(0, stream.message()).await? {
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

    /// Writes as many rows as fit in one request. Only the rows that fail, or get no answer, are sent again.
    pub(super) async fn write_batch(&self, rows: Vec<RowWrite>) -> Result<()> {
        let mut left = rows;
        let mut retry = Retry::for_writes(&self.connection);
        loop {
            let mut codes = BTreeMap::new();
            let request = requests::mutate(self.connection.address(), &left);
            let attempt = async {
                let (mut client, request) = self.connection.call(request).await?;
                let mut stream =
                    with_timeout(left.iter().map(limits::size_of_write).sum(), client.mutate_rows(request))
                        .await?
                        .into_inner();
                while let Some(message) = with_timeout(0, stream.message()).await? {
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
            let broken: Option<Status> = attempt.await.err();
            let count = left.len();
            let mut indexes = 0..;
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
            // A failure that may not be retried sorts first, so that it ends the call.
            let worst = failures.min_by_key(|status| retry.allows(status));
            retry.after(worst.unwrap_or_else(|| Status::unavailable("some rows got no answer"))).await?;
        }
    }

    /// Makes a conditional write, and returns whether the condition held.
    ///
    /// It is sent only once. A repeat could fail because the first try succeeded, and would then wrongly
    /// report that nothing was written.
    pub(super) async fn check_and_mutate(
        &self,
        condition: Condition,
        row: &RowWrite,
    ) -> std::result::Result<bool, Status> {
        let holds_if_matched = matches!(condition, Condition::Equals(..));
        let (mut client, request) = self
            .connection
            .call(requests::check_and_mutate(self.connection.address(), condition, row))
            .await?;
        let reply = with_timeout(limits::size_of_write(row), client.check_and_mutate_row(request)).await?;
        Ok(reply.into_inner().predicate_matched == holds_if_matched)
    }

    /// Adds to a counter, and returns its new value with the time by Bigtable's clock. It is sent only once,
    /// because a repeat would count twice.
    pub(super) async fn increment(&self, key: Key, by: u32) -> std::result::Result<(u64, Timestamp), Status> {
        let (mut client, request) =
            self.connection.call(requests::increment(self.connection.address(), key, by)).await?;
        let row: Option<wire::Row> =
            with_timeout(0, client.read_modify_write_row(request)).await?.into_inner().row;
        let columns = row
            .into_iter()
            .flat_map(|row| row.families)
            .filter(|family| family.name == COUNTER_FAMILY)
            .flat_map(|family| family.columns);
        let newest = columns.flat_map(|column| column.cells).max_by_key(|cell| cell.timestamp_micros);
        newest
            .and_then(|cell| {
                let time = Timestamp::from_millis(cell.timestamp_micros as u64 / 1000);
                Some((u64::from_be_bytes(cell.value.try_into().ok()?), time))
            })
            .ok_or_else(|| Status::data_loss("a counter came back malformed"))
    }
}
