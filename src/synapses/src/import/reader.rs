//! From a file's cells to a table's rows.

use std::path::Path;

use graph::{Error, Progress, Result};
use volume::Resolution;

use super::columns::{PointColumns, Roles, recognise};
use super::numbers::{self, Mark, Survey};
use super::source::{self, Cell, Source};
use super::{ImportOptions, ROWS_PER_REPORT};
use crate::Tables;
use crate::definition::{AXES, Definition};
use crate::sorter::Sorter;
use crate::value::{Column, EXACT, Kind, Row, Value};

/// Follows the name of what the file has and we replace.
pub(super) const IN_FILE: &str = "_in_file";

pub(super) struct Reader<'a> {
    path: &'a Path,
    options: &'a ImportOptions,
    source: Box<dyn Source>,
    roles: Roles,
    marks: Vec<Mark>,
    /// The file's column for each of the table's after the id.
    extras: Vec<usize>,
    pub(super) definition: Definition,
    pub(super) count: u64,
}

/// The numbers of a position that is in one cell: `[1, 2, 3]`, `[1 2 3]`, `1,2,3` and so on.
fn listed(cell: &Cell) -> Vec<Option<Value>> {
    if let Cell::List(values) = cell {
        let number = |value: &Value| {
            if let Value::Text(text) = value {
                numbers::parse(text.trim(), Mark::Point)
            } else {
                Some(value.clone())
            }
        };
        return values.iter().map(number).collect();
    }
    let text = cell.text();
    let text = text.trim_matches(['[', ']', '(', ')', '{', '}', ' ']);
    match text.contains(';') {
        true => {
            text.split(';').map(|part| numbers::parse(&part.trim().replace(',', "."), Mark::Point)).collect()
        }
        false => text
            .split([',', ' ', '\t', '\n'])
            .filter(|part| !part.is_empty())
            .map(|part| numbers::parse(part, Mark::Point))
            .collect(),
    }
}

impl<'a> Reader<'a> {
    fn failed(&self, line: u64, problem: impl std::fmt::Display) -> Error {
        Error::Refused(format!("{}: {} {line}: {problem}", self.path.display(), self.source.unit()))
    }

    /// Reads the whole file once, to learn what its columns hold.
    pub(super) fn survey(
        path: &'a Path,
        options: &'a ImportOptions,
        tables: &Tables,
        progress: Progress,
    ) -> Result<Self> {
        let source = source::open(path, &tables.scratch, |names| recognise(names, options, false).map(drop))?;
        let refusal = |problem: String| Error::Refused(format!("{}: {problem}", path.display()));
        let roles = recognise(source.names(), options, source.is_json()).map_err(refusal)?;
        let usual =
            if roles.points[0].is_synful { Resolution([1.0; 3]) } else { tables.graph.layout().resolution() };
        let schema = if roles.points.len() > 1 { "synapse" } else { "representative_point" };
        let definition = Definition::new(&options.table, schema, options.voxel_size.unwrap_or(usual))?;

        let mut surveys = vec![Survey::default(); source.names().len()];
        let mut count = 0u64;
        let is_list = Vec::from_iter(
            (0..surveys.len()).map(|column| roles.points.iter().any(|point| point.columns == [column])),
        );
        source.visit(&mut |line, cells| {
            for ((survey, cell), &is_list) in surveys.iter_mut().zip(cells).zip(&is_list) {
                match is_list {
                    true => listed(cell)
                        .into_iter()
                        .flatten()
                        .for_each(|value| survey.see(line, &Cell::Typed(value))),
                    false => survey.see(line, cell),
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
            (0..surveys.len()).map(|column| reader.mark(&surveys, column)).collect::<Result<_>>()?;
        reader.define(&surveys).map_err(refusal)?;
        Ok(reader)
    }

    /// A column's own cells decide, then the other columns', and then the file's form.
    fn mark(&self, surveys: &[Survey], column: usize) -> Result<Mark> {
        let survey = &surveys[column];
        if let Some(has_comma) = self.options.has_decimal_comma {
            return Ok(if has_comma { Mark::Comma } else { Mark::Point });
        }
        // A column that fails with both is blamed for the later of the two cells.
        let lasting = numbers::MARKS
            .into_iter()
            .rev()
            .max_by_key(|&mark| survey.failure(mark).map_or(u64::MAX, |failure| failure.0));
        let Some((line, text)) = survey
            .ambiguity
            .as_ref()
            .filter(|_| numbers::MARKS.iter().all(|&mark| survey.failure(mark).is_none()))
        else {
            return Ok(lasting.unwrap_or(Mark::Point));
        };
        match numbers::MARKS.map(|mark| surveys.iter().any(|other| other.only_mark() == Some(mark))) {
            [true, false] => Ok(Mark::Point),
            [false, true] => Ok(Mark::Comma),
            _ if text.contains('.') && self.source.suggests_decimal_point() => Ok(Mark::Point),
            _ => Err(self.failed(
                *line,
                format!(
                    "{text} in {} may have a fraction or thousands: give --decimal point or --decimal comma",
                    self.source.names()[column]
                ),
            )),
        }
    }

    fn define(&mut self, surveys: &[Survey]) -> std::result::Result<(), String> {
        let names = self.source.names();
        let points = &self.roles.points;
        let placed = Vec::from_iter(points.iter().flat_map(|point| point.columns.iter().copied()));
        let position_kind = if placed.iter().any(|&column| surveys[column].has_fractions(self.marks[column]))
        {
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
        let mut ours = self.definition.clone();
        add_points(&mut ours);
        // Where even the points' names have capitals, the letter case of the header means nothing.
        let ignores_case = placed.iter().any(|&column| names[column].contains(char::is_uppercase));
        for column in
            (0..names.len()).filter(|column| !placed.contains(column) && self.roles.id != Some(*column))
        {
            let mut name = match names[column].trim() {
                "" if surveys[column].is_empty() => continue,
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
                surveys[column].kind(self.marks[column], name.to_lowercase().ends_with("id"))
            };
            if ours.columns_named(&name).is_some() {
                name += IN_FILE;
            }
            if self.definition.column(&name).or(ours.column(&name)).is_some() {
                return Err(format!("two columns would be called {name}"));
            }
            self.definition.columns.push(Column::new(name, kind));
            self.extras.push(column);
        }
        add_points(&mut self.definition);
        Ok(())
    }

    /// `None` if its cells are empty.
    fn position(
        &self,
        point: &PointColumns,
        cells: &[Cell],
    ) -> std::result::Result<Option<[f64; 3]>, String> {
        let read = |&column: &usize| match &cells[column] {
            Cell::Typed(Value::Text(text)) => numbers::parse(text.trim(), Mark::Point),
            cell => numbers::number(cell, self.marks[column]),
        };
        let values = if let [only] = point.columns[..] {
            listed(&cells[only])
        } else {
            point.columns.iter().map(read).collect()
        };
        if point.name == "ctr_pt" && values.iter().all(|value| value.as_ref().is_some_and(Value::is_null)) {
            return Ok(None);
        }
        let number = |axis: usize| values[axis].as_ref()?.number().filter(|number| number.abs() < EXACT);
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

    fn row(&self, number: u64, cells: &[Cell]) -> std::result::Result<Row, String> {
        let definition = &self.definition;
        let mut row = Row::with_capacity(self.definition.columns.len());
        row.push(match self.roles.id {
            None => number.into(),
            Some(column) => {
                let cell = &cells[column];
                // A spreadsheet shows a long number with an exponent, and has then lost its last digits.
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

    /// Reads it again. Each row's key is its id and its line.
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
