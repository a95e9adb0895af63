//! A query's names resolved to tables and columns, and its joins.

use std::collections::BTreeMap;

use graph::{NodeId, Result};
use volume::Resolution;

use crate::filter::{Condition, Rule};
use crate::formats::Shown;
use crate::query::{Join, Query};
use crate::refused;
use crate::value::{Kind, Row, Value};
use crate::view::{Table, View};

pub(crate) const MOST_ROWS: usize = 2_000_000;
const MOST_JOINS: usize = 8;
/// A joined table of up to this many rows is read once. A larger one is asked about each batch's keys.
const SMALL_TABLE: u64 = 500_000;
/// Up to this many keys of a joined table narrow down the reading of the first.
const FEW_KEYS: usize = 10_000;

/// A table's share of a query.
pub(crate) struct Part {
    pub(crate) table: Table,
    /// Where its cells start in a joined row.
    start: usize,
    pub(crate) conditions: Vec<Condition>,
    /// The joined row's cell, and its own column that must be equal.
    link: (usize, usize),
    loaded: Option<BTreeMap<Value, Vec<Row>>>,
}

pub(crate) struct Plan<'a> {
    query: &'a Query,
    pub(crate) parts: Vec<Part>,
}

pub(crate) fn too_many() -> graph::Error {
    refused(format!(
        "more than {MOST_ROWS} rows match: ask for pages with limit and offset, or download a release's file"
    ))
}

impl<'a> Plan<'a> {
    pub(crate) fn new(view: &View, query: &'a Query) -> Result<Self> {
        if query.joins.len() > MOST_JOINS {
            return Err(refused(format!("a query may have at most {MOST_JOINS} joins")));
        }
        let part = |table, start, link| Part { table, start, conditions: Vec::new(), link, loaded: None };
        let mut plan = Self { query, parts: vec![part(view.table(&query.table)?, 0, (0, 0))] };
        for Join { left, right } in &query.joins {
            let table = view.table(&right.0)?;
            let (number, name) = plan.find(&left.0, &left.1)?;
            let column = |table: &Table, name: &str| {
                table
                    .definition
                    .column(name)
                    .ok_or_else(|| refused(format!("{} has no column {name} to join on", table.name())))
            };
            let link = (
                plan.parts[number].start + column(&plan.parts[number].table, name)?,
                column(&table, &right.1)?,
            );
            plan.parts.push(part(
                table,
                plan.parts.iter().map(|part| part.table.definition.columns.len()).sum(),
                link,
            ));
        }
        for filter in &query.filters {
            let (number, name) = plan.find(&filter.table, &filter.column)?;
            let condition = Condition::new(&plan.parts[number].table.definition, name, filter)?;
            plan.parts[number].conditions.push(condition);
        }
        Ok(plan)
    }

    fn suffix(&self, number: usize) -> String {
        let usual = ["_x", "_y", "_z"].get(number).map_or(format!("_{number}"), |&suffix| suffix.to_owned());
        self.query.suffixes.get(self.parts[number].table.name()).cloned().unwrap_or(usual)
    }

    /// The part that has a column, and its name there. Clients file a reference's filters under the referring table.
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
            .find(|&(number, name)| self.parts[number].table.definition.columns_named(name).is_some());
        let names = || {
            Vec::from_iter(self.parts[named].table.definition.columns.iter().map(|column| &*column.name))
                .join(", ")
        };
        found.ok_or_else(|| refused(format!("{table} has no column {column}, only {}", names())))
    }

    /// For each cell of a position that is in other units, what it must be multiplied by.
    pub(crate) fn scaling(&self, to: Resolution) -> Vec<(usize, f64)> {
        let others = self.parts.iter().filter(|part| part.table.resolution() != to);
        let points = others.flat_map(|part| {
            part.table
                .definition
                .points
                .iter()
                .map(move |point| (part.start + point.x, part.table.resolution()))
        });
        points.flat_map(|(x, from)| (0..3).map(move |axis| (x + axis, from.0[axis] / to.0[axis]))).collect()
    }

    pub(crate) fn shown(&self, scaling: &[(usize, f64)]) -> Result<Shown> {
        let mut chosen = Vec::new();
        for (table, column) in &self.query.columns {
            let (number, name) = self.find(table, column)?;
            let columns = self.parts[number]
                .table
                .definition
                .columns_named(name)
                .into_iter()
                .flatten()
                .map(|index| (number, index));
            chosen.extend(columns.filter(|column| !chosen.contains(column)).collect::<Vec<_>>());
        }
        if chosen.is_empty() {
            chosen.extend(self.parts.iter().enumerate().flat_map(|(number, part)| {
                (0..part.table.definition.columns.len()).map(move |index| (number, index))
            }));
        }
        let column_of = |(number, index): (usize, usize)| &self.parts[number].table.definition.columns[index];
        let show = |&(number, index): &(usize, usize)| {
            let part = &self.parts[number];
            let mut column = column_of((number, index)).clone();
            if chosen.iter().any(|&other| other.0 != number && column_of(other).name == column.name) {
                // The axis stays last, so that clients still see a position.
                let is_axis =
                    part.table.definition.points.iter().any(|point| (point.x..point.x + 3).contains(&index));
                column.name.insert_str(column.name.len() - 2 * usize::from(is_axis), &self.suffix(number));
            }
            if scaling.iter().any(|scaled| scaled.0 == part.start + index) {
                column.kind = Kind::Float;
            }
            (part.start + index, column)
        };
        Ok(chosen.iter().map(show).collect())
    }

    pub(crate) async fn absent_roots(&self, view: &View) -> Result<Vec<NodeId>> {
        let mut roots = Vec::new();
        for part in &self.parts {
            for Condition { column, rule } in &part.conditions {
                if let (Rule::In(ids), true) =
                    (rule, part.table.definition.bound().any(|point| point.root() == *column))
                {
                    roots.extend(ids.iter().map(|id| NodeId(id.id())).filter(|id| id.0 > 0));
                }
            }
        }
        view.absent_among(&roots).await
    }

    /// Reads the small joined tables.
    pub(crate) async fn load(&mut self, view: &View) -> Result<()> {
        let (first, others) = self.parts.split_first_mut().expect("there is a first table");
        for part in others.iter_mut().filter(|part| view.count(&part.table) <= SMALL_TABLE) {
            let loaded = part.read(view, None).await?;
            if loaded.len() <= FEW_KEYS && part.link.0 < first.table.definition.columns.len() {
                first.conditions.push(Condition::among(part.link.0, loaded.keys().cloned()));
            }
            part.loaded = Some(loaded);
        }
        Ok(())
    }

    pub(crate) async fn join(&self, view: &View, mut rows: Vec<Row>) -> Result<Vec<Row>> {
        for part in &self.parts[1..] {
            let asked;
            let partners = match &part.loaded {
                Some(loaded) => loaded,
                None => {
                    asked = part
                        .read(
                            view,
                            Some(Condition::among(
                                part.link.1,
                                rows.iter().map(|row| row[part.link.0].clone()),
                            )),
                        )
                        .await?;
                    &asked
                }
            };
            let pairs = || {
                rows.iter().flat_map(|row| {
                    partners.get(&row[part.link.0]).into_iter().flatten().map(move |partner| (row, partner))
                })
            };
            if pairs().nth(MOST_ROWS).is_some() {
                return Err(refused(format!(
                    "the join with {} pairs too many rows: filter it further",
                    part.table.name()
                )));
            }
            rows = pairs().map(|(row, partner)| [&row[..], partner].concat()).collect();
        }
        Ok(rows)
    }
}

impl Part {
    async fn read(&self, view: &View, keys: Option<Condition>) -> Result<BTreeMap<Value, Vec<Row>>> {
        let cursor = view.cursor(&self.table, self.conditions.iter().cloned().chain(keys).collect()).await?;
        let mut by_key = BTreeMap::<Value, Vec<Row>>::new();
        for row in cursor
            .all(MOST_ROWS)
            .await?
            .ok_or_else(too_many)?
            .into_iter()
            .filter(|row| !row[self.link.1].is_null())
        {
            by_key.entry(row[self.link.1].clone()).or_default().push(row);
        }
        Ok(by_key)
    }
}
