//! The filters of a query, and how they are tested against rows.

use std::cmp::Ordering;

use graph::{Result, distinct};
use regex_lite::Regex;
use serde_json::Value as Json;

use super::definition::Definition;
use super::value::{Kind, Row, Value};
use crate::error::refused;

/// How a filter compares a cell with its operand.
///
/// An empty cell passes only [`Self::NotIn`], unless the operand itself lists null.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Test {
    /// The cell equals the operand, or one of its items if the operand is a list.
    In,
    /// The cell equals neither the operand nor any of its items.
    NotIn,
    /// The cell compares with the operand in this way. For example, `Greater` means `cell > operand`.
    Beyond(Ordering),
    /// The cell does not compare with the operand in this way. For example, `Greater` means `cell <=
    /// operand`.
    NotBeyond(Ordering),
    /// The operand is a regular expression that matches somewhere in the cell's text.
    Matches,
    /// The position lies in a box, faces included. The operand gives the box's lowest and highest corner.
    Within,
}

/// One condition that the rows of a query must meet.
#[derive(Clone, Debug)]
pub struct Filter {
    /// The table that has the column. If it lacks the column, the other tables of a join are searched.
    pub table: String,
    /// The column's name. For [`Test::Within`], it is the name of a position, such as `pt_position`.
    pub column: String,
    /// How the cell is compared with the operand.
    pub test: Test,
    /// The value that the cell is compared with.
    pub operand: Json,
}

/// A test whose operand has been converted to the kind of its column.
#[derive(Clone)]
pub(crate) enum Rule {
    /// The values here and in `NotIn` are sorted, so that they can be searched quickly.
    In(Vec<Value>),
    NotIn(Vec<Value>),
    Beyond(Ordering, Value),
    NotBeyond(Ordering, Value),
    Matches(Regex),
    Within([[f64; 3]; 2]),
}

/// A filter that has been checked against a table's definition.
#[derive(Clone)]
pub(crate) struct Condition {
    pub(crate) column: usize,
    pub(crate) rule: Rule,
}

impl Condition {
    /// Makes the condition that a column holds one of `values`.
    pub(crate) fn among(column: usize, values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        Self { column, rule: Rule::In(distinct(values.into_iter().map(Into::into))) }
    }

    /// Checks a filter against the column that is called `name` in `definition`.
    pub(crate) fn new(
        definition: &Definition,
        name: &str,
        Filter { test, operand, .. }: &Filter,
    ) -> Result<Self> {
        let columns = definition
            .columns_named(name)
            .ok_or_else(|| refused(format!("{} has no column {name}", definition.name)))?;
        let column = columns.start;
        let kind = definition.columns[columns.start].kind;
        let wrong =
            |what: &str, given: &Json| refused(format!("the filter on {name} must be {what}, not {given}"));
        let value = |json: &Json| kind.read(json).ok_or_else(|| wrong(kind.describe(), json));
        let values = || {
            operand
                .as_array()
                .map_or(std::slice::from_ref(operand), |all| all)
                .iter()
                .map(value)
                .collect::<Result<Vec<_>>>()
                .map(distinct)
        };
        let limit = || {
            operand
                .as_f64()
                .filter(|_| operand.is_f64() && kind == Kind::Int)
                .map_or_else(|| value(operand), |number| Ok(Value::Float(number)))
        };
        let rule = match (test, columns.len()) {
            (Test::Within, 3) => Rule::Within(
                serde_json::from_value(operand.clone())
                    .map_err(|_| wrong("two corners of three numbers each", operand))?,
            ),
            (Test::Within, _) | (_, 3) => {
                return Err(refused(format!(
                    "a position takes a spatial filter, and nothing else does, unlike {name}"
                )));
            }
            (Test::In, _) => Rule::In(values()?),
            (Test::NotIn, _) => Rule::NotIn(values()?),
            (&Test::Beyond(side), _) => Rule::Beyond(side, limit()?),
            (&Test::NotBeyond(side), _) => Rule::NotBeyond(side, limit()?),
            (Test::Matches, _) => {
                let pattern = operand
                    .as_str()
                    .filter(|_| kind == Kind::Text)
                    .and_then(|pattern| Regex::new(pattern).ok());
                Rule::Matches(
                    pattern.ok_or_else(|| wrong("a regular expression, on a column of text", operand))?,
                )
            }
        };
        Ok(Self { column, rule })
    }

    pub(crate) fn holds(&self, row: &Row) -> bool {
        let cell = &row[self.column];
        let is_comparable = || !cell.is_null() && !matches!(cell, Value::Float(number) if number.is_nan());
        match &self.rule {
            Rule::In(values) => values.binary_search(cell).is_ok(),
            Rule::NotIn(values) => values.binary_search(cell).is_err(),
            Rule::Beyond(side, limit) => is_comparable() && cell.cmp(limit) == *side,
            Rule::NotBeyond(side, limit) => is_comparable() && cell.cmp(limit) != *side,
            Rule::Matches(pattern) => matches!(cell, Value::Text(text) if pattern.is_match(text)),
            Rule::Within([min, max]) => (0..3).all(|axis| {
                row[self.column + axis].number().is_some_and(|at| (min[axis]..=max[axis]).contains(&at))
            }),
        }
    }
}
