//! Decides when an automatic release is due.

use graph::{Result, Timestamp};

use crate::error::refused;
use crate::journal::State;

const SHORTEST_PERIOD_SECONDS: u64 = 10;
/// If a scheduled release fails, or its server crashes, it is tried again after at most this long.
const RETRY_SECONDS: u64 = 3600;

pub(super) fn check_period(period: Option<u64>) -> Result<()> {
    if period.is_some_and(|seconds| seconds < SHORTEST_PERIOD_SECONDS) {
        return Err(refused(format!("releases must be at least {SHORTEST_PERIOD_SECONDS} seconds apart")));
    }
    Ok(())
}

/// Fails unless a whole period has passed since the last scheduled release, and no server has tried recently.
pub(super) fn ensure_due(state: &State, now: Timestamp) -> Result<()> {
    let last = state.last_scheduled_release();
    let has_passed =
        |since: Timestamp, seconds| now.millis().saturating_sub(since.millis()) / 1000 >= seconds;
    let is_due = state.release_period().is_some_and(|period| {
        has_passed(last, period) && has_passed(state.last_scheduled_attempt(), period.min(RETRY_SECONDS))
    });
    if is_due { Ok(()) } else { Err(refused("no release is due")) }
}
