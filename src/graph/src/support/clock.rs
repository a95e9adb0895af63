//! The clock, which is passed in so that tests can set the time.

use std::time::{SystemTime, UNIX_EPOCH};

use store::Timestamp;

/// Tells the time.
///
/// The clock dates edits and decides when a lock looks abandoned. A wrong clock cannot tear or lose an edit.
pub trait Clock: Send + Sync + 'static {
    /// Returns the present time, in whole milliseconds.
    fn now(&self) -> Timestamp;
}

/// The clock of this machine.
pub struct SystemClock;

impl Clock for SystemClock {
    #[expect(clippy::disallowed_methods, reason = "this is the one place that reads it")]
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(
            SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64),
        )
    }
}
