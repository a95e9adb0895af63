//! Gathers what the cells of a column look like, to decide its kind and its decimal mark.

use super::formats::Cell;
use super::numbers::{DecimalMark, MARKS, is_missing, number, parse_flag};
use crate::model::{EXACT_FLOAT_LIMIT, Kind, Value};

/// What the cells of a column are if they are read as numbers with one decimal mark.
#[derive(Clone, Default)]
struct NumberStats {
    /// The line and the text of the first cell that is not a number.
    failure: Option<(u64, String)>,
    has_floats: bool,
    has_fractions: bool,
    least: i128,
    most: i128,
    /// Whether a float is so large that it may have lost digits.
    has_huge_floats: bool,
}

/// What has been seen of one column so far.
#[derive(Clone, Default)]
pub(super) struct ColumnStats {
    by_mark: [NumberStats; 2],
    /// The line and the text of the first cell that is a different number with each mark, such as `1,234`.
    ambiguity: Option<(u64, String)>,
    has_leading_zeros: bool,
    has_flags: bool,
    has_other_than_flags: bool,
}

impl NumberStats {
    fn see(&mut self, line: u64, cell: &Cell, value: &Option<Value>) {
        match *value {
            Some(Value::Int(number)) => {
                self.least = self.least.min(number);
                self.most = self.most.max(number);
            }
            Some(Value::Float(number)) => {
                self.has_floats = true;
                self.has_fractions |= number.fract().abs() > 0.0;
                self.has_huge_floats |= number.abs() >= EXACT_FLOAT_LIMIT;
            }
            Some(_) => {}
            None => drop(self.failure.get_or_insert_with(|| (line, cell.text().into_owned()))),
        }
    }
}

impl ColumnStats {
    pub(super) fn see(&mut self, line: u64, cell: &Cell) {
        let read = |mark: DecimalMark| if self.failure(mark).is_some() { None } else { number(cell, mark) };
        let values = MARKS.map(read);
        self.by_mark.iter_mut().zip(&values).for_each(|(stats, value)| stats.see(line, cell, value));
        if let [Some(a), Some(b)] = &values
            && a != b
        {
            self.ambiguity.get_or_insert_with(|| (line, cell.text().into_owned()));
        }
        let mut is_empty = matches!(cell, Cell::Typed(Value::Null));
        let mut is_flag = matches!(cell, Cell::Typed(Value::Bool(_)));
        if let Cell::Written(text) = cell {
            self.has_leading_zeros |= matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
            is_empty = is_missing(text);
            is_flag = parse_flag(text).is_some();
        }
        self.has_flags |= is_flag;
        self.has_other_than_flags |= !is_empty && !is_flag;
    }

    /// Returns the line and the text of the first cell that is a different number with each mark.
    pub(super) fn ambiguity(&self) -> Option<&(u64, String)> {
        self.ambiguity.as_ref()
    }

    /// Returns the line and the text of the first cell that is not a number with this mark.
    pub(super) fn failure(&self, mark: DecimalMark) -> Option<&(u64, String)> {
        self.by_mark[mark as usize].failure.as_ref()
    }

    /// Returns the decimal mark with which all cells are numbers, if that is true of only one mark.
    pub(super) fn only_mark(&self) -> Option<DecimalMark> {
        MARKS
            .into_iter()
            .find(|&mark| self.failure(mark).is_none() && self.by_mark[1 - mark as usize].failure.is_some())
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.has_flags && !self.has_other_than_flags
    }

    pub(super) fn has_fractions(&self, mark: DecimalMark) -> bool {
        self.by_mark[mark as usize].has_fractions
    }

    /// Returns the narrowest kind that holds every cell without loss.
    ///
    /// If the column `holds_ids`, huge floats make it text, so that nobody mistakes a rounded id for a real
    /// one.
    pub(super) fn kind(&self, mark: DecimalMark, holds_ids: bool) -> Kind {
        let NumberStats { failure, has_floats, least, most, has_huge_floats, .. } =
            &self.by_mark[mark as usize];
        match () {
            () if self.has_flags && !self.has_other_than_flags => Kind::Bool,
            () if failure.is_some() || self.has_leading_zeros || self.is_empty() => Kind::Text,
            () if *has_floats
                && (most.max(&-least) > &(EXACT_FLOAT_LIMIT as i128) || *has_huge_floats && holds_ids) =>
            {
                Kind::Text
            }
            () if *has_floats => Kind::Float,
            () if i64::try_from(*least).is_ok() && i64::try_from(*most).is_ok() => Kind::Int,
            () if *least == 0 && u64::try_from(*most).is_ok() => Kind::Unsigned,
            () => Kind::Text,
        }
    }
}
