//! Refuses the writes of a process whose clock is far from Bigtable's, because it would date edits wrongly.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::admin::PROBE;
use super::client::DataClient;
use super::retry::Retry;
use crate::{ErrorKind, Result, StoreError, Timestamp};

const LARGEST_SKEW: Duration = Duration::from_secs(5);

pub(super) struct ClockGuard {
    now: fn() -> Timestamp,
    /// A time by our clock that Bigtable has confirmed, and when that was. While our clock advances evenly from
    /// there, Bigtable need not be asked again.
    confirmed: Mutex<Option<(Timestamp, Instant)>>,
}

impl ClockGuard {
    pub(super) fn new(now: fn() -> Timestamp) -> Self {
        Self { now, confirmed: Mutex::default() }
    }

    pub(super) async fn check(&self, client: &DataClient) -> Result<()> {
        let has_not_jumped = |(time, at): (Timestamp, Instant)| {
            (time.millis() + at.elapsed().as_millis() as u64).abs_diff((self.now)().millis()) < 1000
        };
        if self.confirmed.lock().is_some_and(has_not_jumped) {
            return Ok(());
        }
        let mut retry = Retry::for_writes(client.connection());
        let (before, stores) = loop {
            let before = (self.now)();
            match client.increment(PROBE.into(), 0).await {
                Ok((_, time)) => break (before, time),
                Err(status) => retry.after(status).await?,
            }
        };
        let after = (self.now)();
        let ahead = before.millis().saturating_sub(stores.millis());
        let behind = stores.millis().saturating_sub(after.millis());
        let skew = Duration::from_millis(ahead.max(behind));
        if skew > LARGEST_SKEW {
            let side = if ahead > 0 { "ahead of" } else { "behind" };
            let cause = format!(
                "this machine's clock is {} s {side} Bigtable's, and may differ by at most {} s: set the clock",
                skew.as_secs(),
                LARGEST_SKEW.as_secs()
            );
            return Err(StoreError::new(ErrorKind::Invalid, cause));
        }
        *self.confirmed.lock() = Some((after, Instant::now()));
        Ok(())
    }
}
