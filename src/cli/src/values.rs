//! Reads the values of options.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use graph::{Graph, Timestamp};
use volume::Resolution;

/// A date or time without an offset is in UTC.
pub(crate) fn time(text: &str) -> Result<Timestamp, &'static str> {
    let in_utc = || jiff::tz::Offset::UTC.to_timestamp(text.parse().ok()?).ok();
    let micros = match text.parse::<f64>() {
        Ok(seconds) => Some((seconds * 1e6).round()),
        Err(_) => {
            text.parse::<jiff::Timestamp>().ok().or_else(in_utc).map(|time| time.as_microsecond() as f64)
        }
    };
    let millis = micros
        .map(|micros| micros / 1e3)
        .filter(|millis| (0.0..Timestamp::MAX.millis() as f64).contains(millis));
    millis
        .map(|millis| Timestamp::from_millis(millis as u64))
        .ok_or("give seconds since 1970, or a time such as 2026-01-31T12:00:00Z")
}

/// The moment that `--at` means. Sealing first makes all that is read show one moment, whatever is edited meanwhile.
pub(crate) async fn moment(graph: &Graph, at: Option<Timestamp>) -> anyhow::Result<Timestamp> {
    let at = graph.seal().await?.min(at.unwrap_or(Timestamp::MAX));
    anyhow::ensure!(at >= graph.created(), "table {} did not exist yet at that time", graph.name());
    Ok(at)
}

pub(crate) fn triple<T: std::str::FromStr>(text: &str) -> Result<[T; 3], &'static str> {
    let parts = text.trim_matches(['[', ']', '(', ')', ' ']).split([',', 'x', '×']);
    let numbers: Option<Vec<T>> = parts.map(|number| number.trim().parse().ok()).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or("give three numbers, as in 16,16,40")
}

pub(crate) fn resolution(text: &str) -> Result<Resolution, &'static str> {
    let sizes =
        Some(triple::<f64>(text)?).filter(|sizes| sizes.iter().all(|size| (1e-3..1e6).contains(size)));
    sizes.map(Resolution).ok_or("each size must be from 0.001 to 1,000,000 nanometres")
}

pub(crate) fn length(text: &str) -> Result<f64, &'static str> {
    let length = text.trim().trim_end_matches("nm").trim().parse().ok();
    length
        .filter(|length| (1e-3..=1e9).contains(length))
        .ok_or("give a number of nanometres, from 0.001 to 10^9")
}

/// Reads one of some named values.
pub(crate) fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    let value =
        |name: String| choices.iter().find(|choice| choice.0 == name).expect("it is a possible value").1;
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).map(value)
}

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
