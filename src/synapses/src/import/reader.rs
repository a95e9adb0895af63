//! Converts the cells of a file into the rows of a table.

use std::path::Path;

use graph::{Error, Progress, Result};
use volume::Resolution;

use super::columns::{IN_FILE, PointColumns, Roles, recognise};
use super::formats::{self, Cell, Source};
use super::numbers::{self, DecimalMark};
use super::options::ImportOptions;
use super::report::ROWS_PER_REPORT;
use super::stats::ColumnStats;
use crate::model::{AXES, Column, Definition, EXACT_FLOAT_LIMIT, Kind, Row, Value};
use crate::storage::Sorter;

/// A file that has been read once, so that the definition of its table is known.
pub(super) struct RowReader<'a> {
    path: &'a Path,
    options: &'a ImportOptions,
    source: Box<dyn Source>,
    roles: Roles,
    /// The decimal mark of each of the file's columns.
    marks: Vec<DecimalMark>,
    /// The file's columns that are neither the id nor a point. In the table, they follow the id in this
    /// order.
    extras: Vec<usize>,
    definition: Definition,
    count: u64,
}

/// Splits a position that is written in one cell, such as `[1, 2, 3]`, `[1 2 3]` or `1,2,3`, into its
/// numbers.
fn numbers_in(cell: &Cell) -> Vec<Option<Value>> {
    if let Cell::List(values) = cell {
        let number = |value: &Value| {
            if let Value::Text(text) = value {
                numbers::parse(text.trim(), DecimalMark::Point)
            } else {
                Some(value.clone())
            }
        };
        return values.iter().map(number).collect();
    }
    let text = cell.text();
    let text = text.trim_matches(['[', ']', '(', ')', '{', '}', ' ']);
    match text.contains(';') {
        true => text
            .split(';')
            .map(|part| numbers::parse(&part.trim().replace(',', "."), DecimalMark::Point))
            .collect(),
        false => text
            .split([',', ' ', '\t', '\n'])
            .filter(|part| !part.is_empty())
            .map(|part| numbers::parse(part, DecimalMark::Point))
            .collect(),
    }
}

impl<'a> RowReader<'a> {
    pub(super) fn definition(&self) -> &Definition {
        &self.definition
    }

    pub(super) fn row_count(&self) -> u64 {
        self.count
    }

    fn failed(&self, line: u64, problem: impl std::fmt::Display) -> Error {
        Error::Refused(format!("{}: {} {line}: {problem}", self.path.display(), self.source.unit()))
    }

    /// Reads the whole file once, to learn what its columns hold.
    pub(super) fn open(
        path: &'a Path,
        options: &'a ImportOptions,
        graph_resolution: Resolution,
        scratch: &Path,
        progress: Progress,
    ) -> Result<Self> {
        let source = formats::open(path, scratch, |names| recognise(names, options, false).map(drop))?;
        let refusal = |problem: String| Error::Refused(format!("{}: {problem}", path.display()));
        let roles = recognise(source.names(), options, source.is_json()).map_err(refusal)?;
        let default_resolution =
            if roles.points[0].is_synful { Resolution([1.0; 3]) } else { graph_resolution };
        let schema = if roles.points.len() > 1 { "synapse" } else { "representative_point" };
        let definition =
            Definition::new(&options.table, schema, options.voxel_size.unwrap_or(default_resolution))?;

        let mut all_stats = vec![ColumnStats::default(); source.names().len()];
        let mut count = 0u64;
        let is_list = Vec::from_iter(
            (0..all_stats.len()).map(|column| roles.points.iter().any(|point| point.columns == [column])),
        );
        source.visit(&mut |line, cells| {
            for ((stats, cell), &is_list) in all_stats.iter_mut().zip(cells).zip(&is_list) {
                match is_list {
                    true => numbers_in(cell)
                        .into_iter()
                        .flatten()
                        .for_each(|value| stats.see(line, &Cell::Typed(value))),
                    false => stats.see(line, cell),
                }
            }
            count += 1;
            if count.is_multiple_of(ROWS_PER_REPORT) {
                progress("checking the file", count, count);
            }
            Ok(())
        })?;
        let mut reader =
            Self { path, options, source, roles, marks: Vec::new(), extras: Vec::new(), definition, count };
        reader.marks =
            (0..all_stats.len()).map(|column| reader.mark(&all_stats, column)).collect::<Result<_>>()?;
        reader.define(&all_stats).map_err(refusal)?;
        Ok(reader)
    }

    /// Chooses the decimal mark of a column.
    ///
    /// Unless the options give one, the column's own cells decide. If they fit both marks, the other columns
    /// decide, and after them the file's format.
    fn mark(&self, all_stats: &[ColumnStats], column: usize) -> Result<DecimalMark> {
        let stats = &all_stats[column];
        if let Some(has_comma) = self.options.has_decimal_comma {
            return Ok(if has_comma { DecimalMark::Comma } else { DecimalMark::Point });
        }
        // If neither mark fits all cells, the one that fits for longer is chosen, so that an error names the
        // later cell.
        let longest_valid = numbers::MARKS
            .into_iter()
            .rev()
            .max_by_key(|&mark| stats.failure(mark).map_or(u64::MAX, |failure| failure.0));
        let Some((line, text)) =
            stats.ambiguity().filter(|_| numbers::MARKS.iter().all(|&mark| stats.failure(mark).is_none()))
        else {
            return Ok(longest_valid.unwrap_or(DecimalMark::Point));
        };
        match numbers::MARKS.map(|mark| all_stats.iter().any(|other| other.only_mark() == Some(mark))) {
            [true, false] => Ok(DecimalMark::Point),
            [false, true] => Ok(DecimalMark::Comma),
            _ if text.contains('.') && self.source.suggests_decimal_point() => Ok(DecimalMark::Point),
            _ => Err(self.failed(
                *line,
                format!(
                    "{text} in {} may have a fraction or thousands: give --decimal point or --decimal comma",
                    self.source.names()[column]
                ),
            )),
        }
    }

    /// Adds the columns to the definition, first the file's extra columns and then the points.
    fn define(&mut self, all_stats: &[ColumnStats]) -> std::result::Result<(), String> {
        let names = self.source.names();
        let points = &self.roles.points;
        let position_columns = Vec::from_iter(points.iter().flat_map(|point| point.columns.iter().copied()));
        let position_kind =
            if position_columns.iter().any(|&column| all_stats[column].has_fractions(self.marks[column])) {
                Kind::Float
            } else {
                Kind::Int
            };
        let add_points = |definition: &mut Definition| {
            let all: &[&str] = if points.len() > 1 { &["pre_pt", "post_pt", "ctr_pt"] } else { &["pt"] };
            all.iter().for_each(|&name| definition.add_point(name, position_kind, name != "ctr_pt"));
            for name in points.iter().map(|point| point.name).filter(|_| self.options.displacement.is_some())
            {
                definition.columns.extend(
                    AXES.map(|axis| Column::new(format!("{name}_position{IN_FILE}_{axis}"), position_kind)),
                );
            }
        };
        let mut reserved = self.definition.clone();
        add_points(&mut reserved);
        // If even the points' names have capitals, the header's letter case carries no meaning, and is
        // dropped.
        let ignores_case = position_columns.iter().any(|&column| names[column].contains(char::is_uppercase));
        for column in (0..names.len())
            .filter(|column| !position_columns.contains(column) && self.roles.id != Some(*column))
        {
            let mut name = match names[column].trim() {
                "" if all_stats[column].is_empty() => continue,
                "" => format!("column_{}", column + 1),
                name => {
                    if ignores_case {
                        name.to_lowercase()
                    } else {
                        name.to_owned()
                    }
                }
            };
            let kind = if self.source.is_time(column) {
                Kind::Time
            } else {
                all_stats[column].kind(self.marks[column], name.to_lowercase().ends_with("id"))
            };
            if reserved.columns_named(&name).is_some() {
                name += IN_FILE;
            }
            if self.definition.column(&name).or(reserved.column(&name)).is_some() {
                return Err(format!("two columns would be called {name}"));
            }
            self.definition.columns.push(Column::new(name, kind));
            self.extras.push(column);
        }
        add_points(&mut self.definition);
        Ok(())
    }

    /// Reads the position of one point. Returns `None` for an empty centre, which is the only point that may
    /// be empty.
    fn position(
        &self,
        point: &PointColumns,
        cells: &[Cell],
    ) -> std::result::Result<Option<[f64; 3]>, String> {
        let read = |&column: &usize| match &cells[column] {
            Cell::Typed(Value::Text(text)) => numbers::parse(text.trim(), DecimalMark::Point),
            cell => numbers::number(cell, self.marks[column]),
        };
        let values = if let [only] = point.columns[..] {
            numbers_in(&cells[only])
        } else {
            point.columns.iter().map(read).collect()
        };
        if point.name == "ctr_pt" && values.iter().all(|value| value.as_ref().is_some_and(Value::is_null)) {
            return Ok(None);
        }
        let number =
            |axis: usize| values[axis].as_ref()?.number().filter(|number| number.abs() < EXACT_FLOAT_LIMIT);
        let Some([Some(x), Some(y), Some(z)]) = (values.len() == 3).then(|| [0, 1, 2].map(number)) else {
            let shown = Vec::from_iter(
                point
                    .columns
                    .iter()
                    .map(|&column| format!("{} is {:?}", self.source.names()[column], cells[column].text())),
            );
            return Err(format!("a position must be three numbers, but {}", shown.join(", ")));
        };
        Ok(Some(if point.columns.len() == 1 && (point.is_synful || self.options.lists_are_reversed) {
            [z, y, x]
        } else {
            [x, y, z]
        }))
    }

    /// Converts one row. If the file has no id column, the row's `number` becomes its id.
    fn row(&self, number: u64, cells: &[Cell]) -> std::result::Result<Row, String> {
        let definition = &self.definition;
        let mut row = Row::with_capacity(self.definition.columns.len());
        row.push(match self.roles.id {
            None => number.into(),
            Some(column) => {
                let cell = &cells[column];
                // A spreadsheet writes a long number with an exponent, which loses its last digits, so that
                // is refused.
                let value = if let Cell::Typed(value) = cell {
                    Some(value.clone())
                } else {
                    numbers::number(cell, self.marks[column]).filter(|_| !cell.text().contains(['e', 'E']))
                };
                let id =
                    value.and_then(|value| value.whole()).filter(|id| (0..=i64::MAX.into()).contains(id));
                Value::Int(id.ok_or_else(|| {
                    format!(
                        "an id must be a whole number from 0 to 2^63 - 1 with all its digits, not {:?}",
                        cell.text()
                    )
                })?)
            }
        });
        row.extend(
            self.extras
                .iter()
                .zip(&definition.columns[1..])
                .map(|(&from, to)| numbers::convert(&cells[from], to.kind, self.marks[from])),
        );
        row.resize(definition.columns.len(), Value::Null);
        for (columns, point) in self.roles.points.iter().zip(&definition.points) {
            if let Some(position) = self.position(columns, cells)? {
                definition.set_position(point, &mut row, position);
            }
        }
        if self.options.displacement.is_none() {
            definition.fill_centre(&mut row);
        }
        Ok(row)
    }

    /// Reads the file a second time, and fails if two rows share an id. Each row's key is its id and its
    /// line.
    pub(super) fn rows_by_id(&self, scratch: &Path, progress: Progress) -> Result<Sorter> {
        let mut rows = Sorter::new(scratch)?;
        let mut number = 0u64;
        let mut last = None;
        let mut is_rising = true;
        self.source.visit(&mut |line, cells| {
            number += 1;
            if number.is_multiple_of(ROWS_PER_REPORT) {
                progress("reading the file", number, self.count);
            }
            let row = self.row(number, cells).map_err(|problem| self.failed(line, problem))?;
            is_rising &= last.replace(row[0].id()) < Some(row[0].id());
            rows.push((row[0].id(), line), &row)
        })?;
        if number != self.count {
            return Err(self.failed(number, "the file has changed while it was read"));
        }
        let mut sorted = rows.sorted()?;
        while !is_rising && let Some(((id, first), _)) = sorted.next()? {
            if let Some((_, line)) = sorted.next_key().filter(|next| next.0 == id) {
                return Err(
                    self.failed(line, format!("the id {id} is also that of {} {first}", self.source.unit()))
                );
            }
        }
        Ok(rows)
    }
}
