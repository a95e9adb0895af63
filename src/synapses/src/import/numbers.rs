//! Parses numbers as people and spreadsheets write them.

use super::formats::Cell;
use crate::model::{Kind, Value};

/// These words stand for a missing value, in any letter case.
const MISSING_WORDS: [&str; 8] = ["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"];

/// The character that separates a number's fraction from its whole part.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DecimalMark {
    Point,
    Comma,
}

pub(super) const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];

/// Parses a number, which may have separators between its thousands.
///
/// A whole number is never converted through a float, so that long ids keep all their digits.
pub(super) fn parse(text: &str, mark: DecimalMark) -> Option<Value> {
    if let Ok(number) = text.parse::<i64>() {
        return Some(Value::Int(number.into()));
    }
    let own = if mark == DecimalMark::Point { '.' } else { ',' };
    let other = if mark == DecimalMark::Point { ',' } else { '.' };
    let (sign, text) = text
        .strip_prefix(['-', '−'])
        .map_or(("", text.strip_prefix('+').unwrap_or(text)), |rest| ("-", rest));
    let (whole, rest) = text.split_at(text.find([own, 'e', 'E']).unwrap_or(text.len()));
    let groups = Vec::from_iter(whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’']));
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let digits = groups.concat();
    if groups.len() > 1 && !is_grouped
        || !digits.bytes().all(|byte| byte.is_ascii_digit())
        || rest.contains(other)
    {
        return None;
    }
    match rest {
        "" => format!("{sign}{digits}").parse().ok().map(Value::Int),
        _ => format!("{sign}{digits}{}", rest.replace(own, "."))
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
            .map(Value::Float),
    }
}

pub(super) fn is_missing(text: &str) -> bool {
    text.len() <= 4 && MISSING_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}

pub(super) fn parse_flag(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|&flag| text.eq_ignore_ascii_case(if flag { "true" } else { "false" }))
}

/// Reads a cell as a number. Returns [`Value::Null`] for an empty cell, and `None` for one that is not a
/// number.
pub(super) fn number(cell: &Cell, mark: DecimalMark) -> Option<Value> {
    match cell {
        Cell::Written(text) => {
            let infinity = || {
                text.parse()
                    .ok()
                    .filter(|number: &f64| number.is_infinite() && !text.contains(char::is_numeric))
                    .map(Value::Float)
            };
            parse(text, mark).or_else(|| is_missing(text).then_some(Value::Null)).or_else(infinity)
        }
        Cell::Typed(value @ (Value::Null | Value::Int(_) | Value::Float(_))) => Some(value.clone()),
        _ => None,
    }
}

/// Converts a cell to a value of `kind`, which must have been chosen to fit all cells of its column.
pub(super) fn convert(cell: &Cell, kind: Kind, mark: DecimalMark) -> Value {
    match (kind, cell) {
        (_, Cell::Typed(Value::Null)) => Value::Null,
        (Kind::Text, Cell::Written(text)) if text.is_empty() => Value::Null,
        (Kind::Text, _) => Value::Text(cell.text().into_owned()),
        (Kind::Bool, _) => parse_flag(&cell.text()).map_or(Value::Null, Value::Bool),
        (Kind::Float, _) => {
            number(cell, mark).and_then(|value| value.number()).map_or(Value::Null, Value::Float)
        }
        _ => number(cell, mark).unwrap_or(Value::Null),
    }
}
