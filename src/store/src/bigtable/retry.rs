//! When a call is given up, and when it is tried again.

use std::error::Error as _;
use std::time::Duration;

use tokio::time::Instant;
use tonic::{Code, Status};

use super::connection::Connection;
use crate::{ErrorKind, Result, StoreError};

/// How long the service may be silent, with a second more for each mebibyte that we send.
const SILENCE: Duration = Duration::from_secs(8);
/// Without progress, a call ends after this many tries or after this long.
const TRIES: u32 = 8;
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) async fn answered<T>(
    bytes_sent: usize,
    call: impl Future<Output = std::result::Result<T, Status>>,
) -> std::result::Result<T, Status> {
    let limit = SILENCE + Duration::from_secs(bytes_sent as u64 >> 20);
    match tokio::time::timeout(limit, call).await {
        Err(_) => Err(Status::deadline_exceeded(format!("no answer in {} s", limit.as_secs()))),
        // A status with a source was made here, from a failure of the connection.
        Ok(Err(status)) if status.source().is_some() => {
            let cause = std::iter::successors(status.source(), |&error| error.source()).last();
            Err(Status::unavailable(cause.map(ToString::to_string).unwrap_or_default()))
        }
        Ok(answer) => answer,
    }
}

/// Even a refusal may follow other rows' success, so no failure promises that nothing was written.
pub(super) fn unavailable(status: &Status) -> StoreError {
    StoreError::new(ErrorKind::Unavailable, format!("Bigtable: {} ({:?})", status.message(), status.code()))
}

pub(super) struct Retry<'a> {
    connection: &'a Connection,
    is_read: bool,
    failures: u32,
    since: Instant,
}

impl<'a> Retry<'a> {
    pub(super) fn for_reads(connection: &'a Connection) -> Self {
        Self { connection, is_read: true, failures: 0, since: Instant::now() }
    }

    /// For writes whose cells have explicit times, and so can be repeated.
    pub(super) fn for_writes(connection: &'a Connection) -> Self {
        Self { is_read: false, ..Self::for_reads(connection) }
    }

    pub(super) fn allows(&self, status: &Status) -> bool {
        match status.code() {
            Code::Unavailable | Code::DeadlineExceeded => true,
            Code::Aborted | Code::Cancelled => self.is_read,
            Code::Internal => status.message().to_ascii_lowercase().replace('_', " ").contains("rst stream"),
            _ => false,
        }
    }

    pub(super) fn made_progress(&mut self) {
        (self.failures, self.since) = (0, Instant::now());
    }

    /// Waits before the next try, or fails if there is to be none.
    pub(super) async fn after(&mut self, status: Status) -> Result<()> {
        self.failures += 1;
        if !self.allows(&status) || self.failures == TRIES || self.since.elapsed() > PATIENCE {
            return Err(unavailable(&status));
        }
        let pause = Duration::from_millis(self.connection.random.lock().u64(..=10 << self.failures));
        tokio::time::sleep(pause).await;
        Ok(())
    }
}
