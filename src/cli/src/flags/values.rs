//! Parses the values of flags. Each error message says what to type instead.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use graph::{Timestamp, parse_iso};
use volume::Resolution;

/// Parses seconds since 1970, or an ISO 8601 date or time. One without an offset is taken to be in UTC.
pub(crate) fn time(text: &str) -> Result<Timestamp, &'static str> {
    let micros = match text.parse::<f64>() {
        Ok(seconds) => Some((seconds * 1e6).round()),
        Err(_) => parse_iso(text).map(|micros| micros as f64),
    };
    let millis = micros
        .map(|micros| micros / 1e3)
        .filter(|millis| (0.0..Timestamp::MAX.millis() as f64).contains(millis));
    millis
        .map(|millis| Timestamp::from_millis(millis as u64))
        .ok_or("give seconds since 1970, or a time such as 2026-01-31T12:00:00Z")
}

/// Parses three numbers, written as `16,16,40`, `16x16x40` or `[16, 16, 40]`.
pub(crate) fn triple<T: std::str::FromStr>(text: &str) -> Result<[T; 3], &'static str> {
    let parts = text.trim_matches(['[', ']', '(', ')', ' ']).split([',', 'x', '×']);
    let numbers: Option<Vec<T>> = parts.map(|number| number.trim().parse().ok()).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or("give three numbers, as in 16,16,40")
}

/// Parses a voxel size in nanometres.
pub(crate) fn resolution(text: &str) -> Result<Resolution, &'static str> {
    let sizes =
        Some(triple::<f64>(text)?).filter(|sizes| sizes.iter().all(|size| (1e-3..1e6).contains(size)));
    sizes.map(Resolution).ok_or("each size must be from 0.001 to 1,000,000 nanometres")
}

/// Parses a length in nanometres, which may end in `nm`.
pub(crate) fn length(text: &str) -> Result<f64, &'static str> {
    let length = text.trim().trim_end_matches("nm").trim().parse().ok();
    length
        .filter(|length| (1e-3..=1e9).contains(length))
        .ok_or("give a number of nanometres, from 0.001 to 10^9")
}

/// Makes a parser that accepts the names in `choices`, and gives the value that belongs to the name.
pub(crate) fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    let value =
        |name: String| choices.iter().find(|choice| choice.0 == name).expect("it is a possible value").1;
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).map(value)
}

/// Checks an http or https URL, and removes any slashes at its end.
pub(crate) fn web_address(text: &str) -> Result<String, &'static str> {
    let rest = text.strip_prefix("https://").or(text.strip_prefix("http://"));
    let is_address = rest.is_some_and(|rest| {
        !rest.trim_matches('/').is_empty() && rest.bytes().all(|byte| byte.is_ascii_graphic())
    });
    if is_address {
        Ok(text.trim_end_matches('/').to_owned())
    } else {
        Err("give an address that starts with http:// or https://")
    }
}
