//! Numbers as people write them, and what a column of them must be.

use super::source::Cell;
use crate::value::{EXACT, Kind, Value};

const NOTHING: [&str; 8] = ["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"];

/// The mark before a fraction.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Point,
    Comma,
}

pub(super) const MARKS: [Mark; 2] = [Mark::Point, Mark::Comma];

/// A whole number never passes through a float. Thousands may be set apart.
pub(super) fn parse(text: &str, mark: Mark) -> Option<Value> {
    if let Ok(number) = text.parse::<i64>() {
        return Some(Value::Int(number.into()));
    }
    let (own, other) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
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

fn is_nothing(text: &str) -> bool {
    text.len() <= 4 && NOTHING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

fn flag(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|&flag| text.eq_ignore_ascii_case(if flag { "true" } else { "false" }))
}

/// `Null` for an empty cell, and `None` for one that is no number.
pub(super) fn number(cell: &Cell, mark: Mark) -> Option<Value> {
    match cell {
        Cell::Written(text) => {
            let infinity = || {
                text.parse()
                    .ok()
                    .filter(|number: &f64| number.is_infinite() && !text.contains(char::is_numeric))
                    .map(Value::Float)
            };
            parse(text, mark).or_else(|| is_nothing(text).then_some(Value::Null)).or_else(infinity)
        }
        Cell::Typed(value @ (Value::Null | Value::Int(_) | Value::Float(_))) => Some(value.clone()),
        _ => None,
    }
}

/// The cell for a column that a survey has found to be of this kind.
pub(super) fn convert(cell: &Cell, kind: Kind, mark: Mark) -> Value {
    match (kind, cell) {
        (_, Cell::Typed(Value::Null)) => Value::Null,
        (Kind::Text, Cell::Written(text)) if text.is_empty() => Value::Null,
        (Kind::Text, _) => Value::Text(cell.text().into_owned()),
        (Kind::Bool, _) => flag(&cell.text()).map_or(Value::Null, Value::Bool),
        (Kind::Float, _) => {
            number(cell, mark).and_then(|value| value.number()).map_or(Value::Null, Value::Float)
        }
        _ => number(cell, mark).unwrap_or(Value::Null),
    }
}

/// What a column's cells are if they are read with one mark.
#[derive(Clone, Default)]
struct Reading {
    /// The first cell that is no number, and its line.
    failure: Option<(u64, String)>,
    has_floats: bool,
    has_fractions: bool,
    least: i128,
    most: i128,
    has_huge_floats: bool,
}

/// What has been seen of one column.
#[derive(Clone, Default)]
pub(super) struct Survey {
    readings: [Reading; 2],
    /// The first cell that is a different number with each mark, and its line.
    pub(super) ambiguity: Option<(u64, String)>,
    has_leading_zeros: bool,
    has_flags: bool,
    has_other_than_flags: bool,
}

impl Reading {
    fn see(&mut self, line: u64, cell: &Cell, value: &Option<Value>) {
        match *value {
            Some(Value::Int(number)) => {
                (self.least, self.most) = (self.least.min(number), self.most.max(number))
            }
            Some(Value::Float(number)) => {
                self.has_floats = true;
                self.has_fractions |= number.fract().abs() > 0.0;
                self.has_huge_floats |= number.abs() >= EXACT;
            }
            Some(_) => {}
            None => drop(self.failure.get_or_insert_with(|| (line, cell.text().into_owned()))),
        }
    }
}

impl Survey {
    pub(super) fn see(&mut self, line: u64, cell: &Cell) {
        let read = |mark: Mark| if self.failure(mark).is_some() { None } else { number(cell, mark) };
        let values = MARKS.map(read);
        self.readings.iter_mut().zip(&values).for_each(|(reading, value)| reading.see(line, cell, value));
        if let [Some(a), Some(b)] = &values
            && a != b
        {
            self.ambiguity.get_or_insert_with(|| (line, cell.text().into_owned()));
        }
        let (is_nothing, is_flag) = match cell {
            Cell::Written(text) => {
                self.has_leading_zeros |= matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
                (is_nothing(text), flag(text).is_some())
            }
            _ => (matches!(cell, Cell::Typed(Value::Null)), matches!(cell, Cell::Typed(Value::Bool(_)))),
        };
        self.has_flags |= is_flag;
        self.has_other_than_flags |= !is_nothing && !is_flag;
    }

    pub(super) fn failure(&self, mark: Mark) -> Option<&(u64, String)> {
        self.readings[mark as usize].failure.as_ref()
    }

    /// The mark, if only one makes numbers of all its cells.
    pub(super) fn only_mark(&self) -> Option<Mark> {
        MARKS
            .into_iter()
            .find(|&mark| self.failure(mark).is_none() && self.readings[1 - mark as usize].failure.is_some())
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.has_flags && !self.has_other_than_flags
    }

    pub(super) fn has_fractions(&self, mark: Mark) -> bool {
        self.readings[mark as usize].has_fractions
    }

    /// The narrowest kind that loses nothing.
    pub(super) fn kind(&self, mark: Mark, holds_ids: bool) -> Kind {
        let Reading { failure, has_floats, least, most, has_huge_floats, .. } = &self.readings[mark as usize];
        match () {
            () if self.has_flags && !self.has_other_than_flags => Kind::Bool,
            () if failure.is_some() || self.has_leading_zeros || self.is_empty() => Kind::Text,
            () if *has_floats && (most.max(&-least) > &(EXACT as i128) || *has_huge_floats && holds_ids) => {
                Kind::Text
            }
            () if *has_floats => Kind::Float,
            () if i64::try_from(*least).is_ok() && i64::try_from(*most).is_ok() => Kind::Int,
            () if *least == 0 && u64::try_from(*most).is_ok() => Kind::Unsigned,
            () => Kind::Text,
        }
    }
}
