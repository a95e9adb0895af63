//! Limits how long one edit waits for others, and how often it tries again.

use std::time::Duration;

use tokio::time::Instant;

use crate::error::{Error, Result};
use crate::ids::OperationId;
use crate::storage::Lease;

/// An edit gives up with [`Error::Busy`] after waiting this long for others.
const DEADLINE: Duration = Duration::from_secs(30);
/// An edit starts again after this many failures of the store, and reports the next one.
const STORE_FAILURES: u32 = 2;

/// What is left of one edit's time and retries.
pub(crate) struct RetryBudget {
    deadline: Instant,
    /// The duration of the slowest attempt that the fence or another server's recovery has stopped.
    failed_attempt: Duration,
    store_failures: u32,
    /// The operation whose lock is now in the way, its lease, and when the edit first met the two.
    blocked_by: Option<((OperationId, Lease), Instant)>,
}

impl RetryBudget {
    pub(crate) fn new() -> Self {
        Self {
            deadline: Instant::now() + DEADLINE,
            failed_attempt: Duration::ZERO,
            store_failures: 0,
            blocked_by: None,
        }
    }

    /// Fails once the deadline has passed.
    pub(crate) fn check(&self) -> Result<()> {
        if Instant::now() < self.deadline { Ok(()) } else { Err(Error::Busy) }
    }

    /// Counts a failure of the store, and returns whether the edit may try again.
    pub(crate) fn allows_retry_after_failure(&mut self) -> bool {
        self.store_failures += 1;
        self.store_failures <= STORE_FAILURES
    }

    /// Notes that an attempt lost to the fence or to a recovery after running for `duration`.
    pub(super) fn note_slow_attempt(&mut self, duration: Duration) {
        self.failed_attempt = self.failed_attempt.max(duration);
    }

    /// Returns the duration of the slowest such attempt. The next one should expect to take as long.
    pub(super) fn slowest_attempt(&self) -> Duration {
        self.failed_attempt
    }

    /// Awaits `wait`, but no longer than until the deadline.
    pub(crate) async fn within<T>(&self, wait: impl Future<Output = T>) -> Result<T> {
        tokio::time::timeout_at(self.deadline, wait).await.map_err(|_| Error::Busy)
    }

    /// Returns how long the edit has been waiting for a lock of the operation `holder`, under one lease.
    pub(super) fn waited_for(&mut self, holder: OperationId, lease: Lease) -> Duration {
        let holder = (holder, lease);
        let since = self.blocked_by.filter(|blocker| blocker.0 == holder).map(|blocker| blocker.1);
        let since = since.unwrap_or_else(Instant::now);
        self.blocked_by = Some((holder, since));
        since.elapsed()
    }
}
