//! Reads times as people and clients write them.

/// Reads an ISO 8601 date or time, such as `2026-01-31T12:00:00Z`, as microseconds since 1970.
///
/// Text without an offset is taken to be in UTC. Returns `None` if the text is not a date or time.
pub fn parse_iso(text: &str) -> Option<i64> {
    let in_utc = || jiff::tz::Offset::UTC.to_timestamp(text.parse().ok()?).ok();
    text.parse::<jiff::Timestamp>().ok().or_else(in_utc).map(|time| time.as_microsecond())
}

#[cfg(test)]
mod tests {
    use super::parse_iso;

    #[test]
    fn a_time_without_an_offset_is_in_utc() {
        for text in ["1970-01-02", "1970-01-02 00:00:00", "1970-01-02T00:00:00Z", "1970-01-02T01:00:00+01:00"]
        {
            assert_eq!(parse_iso(text), Some(86_400_000_000), "{text}");
        }
        assert_eq!(parse_iso("02/01/1970"), None);
    }
}
