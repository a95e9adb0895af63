//! The time, as something passed in.

use std::time::{SystemTime, UNIX_EPOCH};

use store::Timestamp;

/// Tells the time. Safety never rests on it: it dates edits, and decides when a lock looks abandoned.
pub trait Clock: Send + Sync + 'static {
    /// The present millisecond.
    fn now(&self) -> Timestamp;
}

/// This machine's clock.
pub struct SystemClock;

impl Clock for SystemClock {
    #[expect(clippy::disallowed_methods, reason = "this is the one place that reads it")]
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(
            SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64),
        )
    }
}
