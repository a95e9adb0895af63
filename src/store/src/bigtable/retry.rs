//! Decides whether a failed call is tried again, and how long to wait first.

use std::time::Duration;

use tokio::time::Instant;
use tonic::{Code, Status};

use super::connection::Connection;
use super::status::unavailable;
use crate::Result;

/// Unless a retry time was set, a call that makes no progress is given up after this many tries.
const TRIES: u32 = 8;
/// Such a call is also given up after this long.
const RETRY_BUDGET: Duration = Duration::from_secs(10);
/// The pauses between tries double this many times, which brings them to five seconds.
const DOUBLINGS: u32 = 9;

/// Counts the failures of one call since it last made progress.
pub(super) struct Retry<'a> {
    connection: &'a Connection,
    is_read: bool,
    retry_time: Option<Duration>,
    failures: u32,
    since: Instant,
}

impl<'a> Retry<'a> {
    pub(super) fn for_reads(connection: &'a Connection) -> Self {
        Self {
            connection,
            is_read: true,
            retry_time: connection.retry_time(),
            failures: 0,
            since: Instant::now(),
        }
    }

    /// Starts counting for an unconditional write. Its cells have explicit times, so it is safe to repeat.
    pub(super) fn for_writes(connection: &'a Connection) -> Self {
        Self { is_read: false, ..Self::for_reads(connection) }
    }

    /// Gives up after a few seconds, whatever retry time was set.
    pub(super) fn briefly(self) -> Self {
        Self { retry_time: None, ..self }
    }

    /// Returns whether a call that failed with `status` may be tried again.
    pub(super) fn allows(&self, status: &Status) -> bool {
        match status.code() {
            Code::Unavailable | Code::DeadlineExceeded => true,
            Code::ResourceExhausted => self.retry_time.is_some(),
            Code::Aborted | Code::Cancelled => self.is_read,
            Code::Internal => status.message().to_ascii_lowercase().replace('_', " ").contains("rst stream"),
            _ => false,
        }
    }

    pub(super) fn made_progress(&mut self) {
        self.failures = 0;
        self.since = Instant::now();
    }

    /// Waits before the next try, or fails if the call should not be tried again.
    pub(super) async fn after(&mut self, status: Status) -> Result<()> {
        self.failures += 1;
        let is_spent = match self.retry_time {
            Some(time) => self.since.elapsed() > time,
            None => self.failures == TRIES || self.since.elapsed() > RETRY_BUDGET,
        };
        if !self.allows(&status) || is_spent {
            return Err(unavailable(&status));
        }
        let pause = Duration::from_millis(self.connection.jitter(..=10 << self.failures.min(DOUBLINGS)));
        tokio::time::sleep(pause).await;
        Ok(())
    }
}
