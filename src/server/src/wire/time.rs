//! The text forms that times take in replies.

use graph::Timestamp;

/// Writes a time as Python prints it, such as `2026-01-31 12:00:00.000000+00:00`.
pub(crate) fn text_time(time: Timestamp) -> String {
    let time = jiff::Timestamp::from_millisecond(time.millis() as i64).unwrap_or(jiff::Timestamp::MAX);
    time.strftime("%Y-%m-%d %H:%M:%S%.6f+00:00").to_string()
}

/// Writes a time in UTC with no offset, as CAVE's annotation and materialization services do.
pub(crate) fn zoneless_time(time: Timestamp) -> String {
    text_time(time).replace(' ', "T").replace("+00:00", "")
}
