//! Resolves the names in a query to tables and columns, and carries out its joins.

use std::collections::BTreeMap;

use graph::{Cancellation, NodeId, Result};
use volume::Resolution;

use super::cursor::Cursor;
use super::encode::OutputColumns;
use super::reader::TableReader;
use super::request::{Join, Query};
use crate::error::refused;
use crate::journal::JournalView;
use crate::model::{Condition, Kind, Row, Rule, Table, Value};
use crate::storage::{decode, encode};

/// The most rows that one answer may have.
pub(super) const MOST_ROWS: usize = 2_000_000;
const MOST_JOINS: usize = 8;
/// A joined table with up to this many rows is read once. A larger one is read again for the keys of each
/// batch.
const SMALL_TABLE: usize = 200_000;
const JOINED_AT_ONCE: usize = 4096;
/// If a joined table has up to this many different keys, they become a filter on the first table.
const FEW_KEYS: usize = 10_000;

/// One table of a query, with the filters that apply to it.
pub(super) struct Part {
    table: Table,
    /// The index at which this table's cells start in a joined row.
    start: usize,
    conditions: Vec<Condition>,
    /// The columns on which this table is joined.
    link: Link,
    /// The matching rows of a small table.
    loaded: Option<Partners>,
}

/// Encoded rows of a joined table, grouped by the value that they are joined on.
type Partners = BTreeMap<Value, Vec<Box<[u8]>>>;

/// Takes joined rows, and returns whether it wants more.
pub(super) type Sink<'a> = &'a mut (dyn FnMut(Vec<Row>) -> Result<bool> + Send);

/// The two columns that must be equal for a join. The first table of a query has no use for it.
#[derive(Default)]
struct Link {
    /// A column of the row that has been joined so far.
    left: usize,
    /// A column of the table that is being joined to it.
    right: usize,
}

/// A query whose names have been checked and resolved.
pub(super) struct Plan<'a> {
    query: &'a Query,
    parts: Vec<Part>,
}

pub(super) fn too_many() -> graph::Error {
    refused(format!(
        "more than {MOST_ROWS} rows match: ask for pages with limit and offset, or download a release's file"
    ))
}

impl<'a> Plan<'a> {
    pub(super) fn new(journal: &JournalView, query: &'a Query) -> Result<Self> {
        if query.joins.len() > MOST_JOINS {
            return Err(refused(format!("a query may have at most {MOST_JOINS} joins")));
        }
        let part = |table, start, link| Part { table, start, conditions: Vec::new(), link, loaded: None };
        let mut plan = Self { query, parts: vec![part(journal.table(&query.table)?, 0, Link::default())] };
        for Join { left, right } in &query.joins {
            let table = journal.table(&right.0)?;
            let (number, name) = plan.find(&left.0, &left.1)?;
            let column = |table: &Table, name: &str| {
                table
                    .definition()
                    .column(name)
                    .ok_or_else(|| refused(format!("{} has no column {name} to join on", table.name())))
            };
            let link = Link {
                left: plan.parts[number].start + column(&plan.parts[number].table, name)?,
                right: column(&table, &right.1)?,
            };
            plan.parts.push(part(
                table,
                plan.parts.iter().map(|part| part.table.definition().columns.len()).sum(),
                link,
            ));
        }
        for filter in &query.filters {
            let (number, name) = plan.find(&filter.table, &filter.column)?;
            let condition = Condition::new(plan.parts[number].table.definition(), name, filter)?;
            plan.parts[number].conditions.push(condition);
        }
        Ok(plan)
    }

    /// Returns the query's first table, whose rows the others are joined to.
    pub(super) fn first(&self) -> &Part {
        &self.parts[0]
    }

    /// Returns the units of the first table that has points. They apply unless the query asks for others.
    pub(super) fn default_resolution(&self) -> Resolution {
        let with_points = self.parts.iter().find(|part| !part.table.definition().points.is_empty());
        with_points.unwrap_or(self.first()).table.resolution()
    }

    /// Returns what is added to the names of a table's columns to tell them from those of other tables.
    fn suffix(&self, number: usize) -> String {
        let default =
            ["_x", "_y", "_z"].get(number).map_or(format!("_{number}"), |&suffix| suffix.to_owned());
        self.query.suffixes.get(self.parts[number].table.name()).cloned().unwrap_or(default)
    }

    /// Finds the part that has a column, and returns its number and the column's name without a suffix.
    ///
    /// The named table is tried first and then the others, because clients list a filter on a referenced
    /// table under the name of the table that refers to it.
    fn find<'n>(&self, table: &str, column: &'n str) -> Result<(usize, &'n str)> {
        let named = self
            .parts
            .iter()
            .position(|part| part.table.name() == table)
            .ok_or_else(|| refused(format!("the query has no table {table}")))?;
        let numbers = || [named].into_iter().chain(0..self.parts.len());
        let suffixed =
            numbers().filter_map(|number| Some((number, column.strip_suffix(&self.suffix(number))?)));
        let found = numbers()
            .map(|number| (number, column))
            .chain(suffixed)
            .find(|&(number, name)| self.parts[number].table.definition().columns_named(name).is_some());
        let names = || {
            Vec::from_iter(self.parts[named].table.definition().columns.iter().map(|column| &*column.name))
                .join(", ")
        };
        found.ok_or_else(|| refused(format!("{table} has no column {column}, only {}", names())))
    }

    /// Lists the cells of positions that are not in the units `to`, each with the factor that converts it.
    pub(super) fn scaling(&self, to: Resolution) -> Vec<(usize, f64)> {
        let others = self.parts.iter().filter(|part| part.table.resolution() != to);
        let points = others.flat_map(|part| {
            part.table
                .definition()
                .points
                .iter()
                .map(move |point| (part.start + point.x, part.table.resolution()))
        });
        points.flat_map(|(x, from)| (0..3).map(move |axis| (x + axis, from.0[axis] / to.0[axis]))).collect()
    }

    /// Returns the columns of the answer, with suffixes on those whose names clash.
    pub(super) fn output_columns(&self, scaling: &[(usize, f64)]) -> Result<OutputColumns> {
        let mut chosen = Vec::new();
        for (table, column) in &self.query.columns {
            let (number, name) = self.find(table, column)?;
            let columns = self.parts[number]
                .table
                .definition()
                .columns_named(name)
                .into_iter()
                .flatten()
                .map(|index| (number, index));
            chosen.extend(columns.filter(|column| !chosen.contains(column)).collect::<Vec<_>>());
        }
        if chosen.is_empty() {
            chosen.extend(self.parts.iter().enumerate().flat_map(|(number, part)| {
                (0..part.table.definition().columns.len()).map(move |index| (number, index))
            }));
        }
        let column_of =
            |(number, index): (usize, usize)| &self.parts[number].table.definition().columns[index];
        let show = |&(number, index): &(usize, usize)| {
            let part = &self.parts[number];
            let mut column = column_of((number, index)).clone();
            if chosen.iter().any(|&other| other.0 != number && column_of(other).name == column.name) {
                // The suffix goes before `_x`, `_y` or `_z`, so that clients still recognize a position.
                let is_axis = part
                    .table
                    .definition()
                    .points
                    .iter()
                    .any(|point| (point.x..point.x + 3).contains(&index));
                column.name.insert_str(column.name.len() - 2 * usize::from(is_axis), &self.suffix(number));
            }
            if scaling.iter().any(|scaled| scaled.0 == part.start + index) {
                column.kind = Kind::Float;
            }
            (part.start + index, column)
        };
        Ok(chosen.iter().map(show).collect())
    }

    /// Returns the ids that the filters ask for as roots, but that are not roots at the reader's time.
    pub(super) async fn absent_roots(&self, reader: &TableReader) -> Result<Vec<NodeId>> {
        let mut roots = Vec::new();
        for part in &self.parts {
            for Condition { column, rule } in &part.conditions {
                if let Rule::In(ids) = rule
                    && part.table.definition().is_root_column(*column)
                {
                    roots.extend(ids.iter().map(|id| NodeId(id.id())).filter(|id| id.0 > 0));
                }
            }
        }
        reader.absent_among(&roots).await
    }

    /// Reads the joined tables that are small enough to keep in memory.
    pub(super) async fn load(&mut self, reader: &TableReader) -> Result<()> {
        let (first, others) = self.parts.split_first_mut().expect("there is a first table");
        for part in others {
            if reader.journal().count(&part.table)? > SMALL_TABLE as u64 {
                continue;
            }
            let loaded = part.read(reader, None, SMALL_TABLE).await?.ok_or_else(too_many)?;
            if loaded.len() <= FEW_KEYS && part.link.left < first.table.definition().columns.len() {
                first.conditions.push(Condition::among(part.link.left, loaded.keys().cloned()));
            }
            part.loaded = Some(loaded);
        }
        Ok(())
    }

    /// Joins rows with each of the tables from the number `first` on, and passes them to `sink` a few at a time.
    /// Returns whether `sink` wants more.
    pub(super) async fn join(
        &self,
        reader: &TableReader,
        first: usize,
        rows: Vec<Row>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        let Some(part) = self.parts.get(first) else { return sink(rows) };
        let mut groups = vec![&rows[..]];
        while let Some(rows) = groups.pop() {
            let asked;
            let partners = match &part.loaded {
                Some(loaded) => loaded,
                None => {
                    let keys =
                        Condition::among(part.link.right, rows.iter().map(|row| row[part.link.left].clone()));
                    let most = if rows.len() > 1 { SMALL_TABLE } else { MOST_ROWS };
                    match part.read(reader, Some(keys), most).await? {
                        Some(found) => asked = found,
                        None if rows.len() == 1 => return Err(too_many()),
                        None => {
                            let (earlier, later) = rows.split_at(rows.len() / 2);
                            groups.extend([later, earlier]);
                            continue;
                        }
                    }
                    &asked
                }
            };
            let partners_of = |row: &Row| partners.get(&row[part.link.left]).map_or(&[][..], Vec::as_slice);
            if rows.iter().map(|row| partners_of(row).len()).sum::<usize>() > MOST_ROWS {
                return Err(refused(format!(
                    "the join with {} pairs too many rows: filter it further",
                    part.table.name()
                )));
            }
            let mut joined = Vec::new();
            for row in rows {
                for partner in partners_of(row) {
                    joined.push([&row[..], &decode::<Row>(partner)?].concat());
                    if joined.len() == JOINED_AT_ONCE {
                        Cancellation::check()?;
                        if !Box::pin(self.join(reader, first + 1, std::mem::take(&mut joined), sink)).await? {
                            return Ok(false);
                        }
                    }
                }
            }
            if !joined.is_empty() && !Box::pin(self.join(reader, first + 1, joined, sink)).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Part {
    pub(super) fn table(&self) -> &Table {
        &self.table
    }

    pub(super) fn conditions(&self) -> &[Condition] {
        &self.conditions
    }

    /// Reads the matching rows, or returns `None` if there are more than `most`.
    async fn read(
        &self,
        reader: &TableReader,
        keys: Option<Condition>,
        most: usize,
    ) -> Result<Option<Partners>> {
        let conditions = self.conditions.iter().cloned().chain(keys).collect();
        let mut cursor = Cursor::open(reader, &self.table, conditions).await?;
        let mut by_key = Partners::new();
        let mut count = 0;
        while let Some(rows) = cursor.next().await? {
            count += rows.len();
            if count > most {
                return Ok(None);
            }
            for row in rows.iter().filter(|row| !row[self.link.right].is_null()) {
                by_key.entry(row[self.link.right].clone()).or_default().push(encode(row, Vec::new()).into());
            }
        }
        Ok(Some(by_key))
    }
}
