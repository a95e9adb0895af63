//! Filters, joins and pages, as CAVE's materialization service has them.

use std::collections::BTreeMap;

use graph::{NodeId, Result};
use volume::Resolution;

use crate::definition::check_resolution;
use crate::filter::{Condition, Filter, Rule};
use crate::formats::{Encoder, Format, Shown};
use crate::refused;
use crate::value::{Column, Kind, Row, Value};
use crate::view::{Table, View};

const MOST_ROWS: usize = 2_000_000;
const MOST_JOINS: usize = 8;
/// A joined table of up to this many rows is read once. A larger one is asked about each batch's keys.
const SMALL_TABLE: u64 = 500_000;
/// Up to this many keys of a joined table narrow down the reading of the first.
const FEW_KEYS: usize = 10_000;
const JOINED_AT_ONCE: usize = 16_384;

/// Adds a table to a query. Rows without a partner in it are left out.
#[derive(Clone, Debug)]
pub struct Join {
    /// A table that the query has already, and its column.
    pub left: (String, String),
    /// The new table, and its column that must be equal.
    pub right: (String, String),
}

/// What is asked for. Rows come by the first table's id, and then by each joined table's.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Query {
    /// The first table.
    pub table: String,
    /// The others.
    pub joins: Vec<Join>,
    /// All must hold.
    pub filters: Vec<Filter>,
    /// Tables and their columns. Without any, all.
    pub columns: Vec<(String, String)>,
    /// By table, what sets its columns apart from others of the same name.
    pub suffixes: BTreeMap<String, String>,
    /// How many rows to pass over.
    pub offset: usize,
    /// The most to give.
    pub limit: Option<usize>,
    /// The units for positions, if not the table's.
    pub resolution: Option<Resolution>,
    /// Keep about this many of the first table's rows, always the same.
    pub sample: Option<u64>,
    /// Give only the number of rows.
    pub counts: bool,
}

/// A query's rows.
#[non_exhaustive]
pub struct Answer {
    /// In the format that was asked for.
    pub body: Vec<u8>,
    /// The units of their positions.
    pub resolution: Resolution,
    /// Whether the limit has left rows out.
    pub has_more: bool,
    /// The roots that were asked for but did not live at the view's time, and so have no rows.
    pub absent_roots: Vec<NodeId>,
}

/// A table's share of a query.
struct Part {
    table: Table,
    /// Where its cells start in a joined row.
    start: usize,
    conditions: Vec<Condition>,
    /// The joined row's cell, and its own column that must be equal.
    link: (usize, usize),
    loaded: Option<BTreeMap<Value, Vec<Row>>>,
}

struct Plan<'a> {
    query: &'a Query,
    parts: Vec<Part>,
}

fn too_many() -> graph::Error {
    refused(format!(
        "more than {MOST_ROWS} rows match: ask for pages with limit and offset, or download a release's file"
    ))
}

impl<'a> Plan<'a> {
    fn new(view: &View, query: &'a Query) -> Result<Self> {
        if query.joins.len() > MOST_JOINS {
            return Err(refused(format!("a query may have at most {MOST_JOINS} joins")));
        }
        let part = |table, start, link| Part { table, start, conditions: Vec::new(), link, loaded: None };
        let mut plan = Self { query, parts: vec![part(view.table(&query.table)?, 0, (0, 0))] };
        for Join { left, right } in &query.joins {
            let (table, (number, name)) = (view.table(&right.0)?, plan.find(&left.0, &left.1)?);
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
    fn scaling(&self, to: Resolution) -> Vec<(usize, f64)> {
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

    fn shown(&self, scaling: &[(usize, f64)]) -> Result<Shown> {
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
            let (part, mut column) = (&self.parts[number], column_of((number, index)).clone());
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

    async fn absent_roots(&self, view: &View) -> Result<Vec<NodeId>> {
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
    async fn load(&mut self, view: &View) -> Result<()> {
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

    async fn join(&self, view: &View, mut rows: Vec<Row>) -> Result<Vec<Row>> {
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

impl View {
    pub(crate) async fn absent_among(&self, roots: &[NodeId]) -> Result<Vec<NodeId>> {
        let (lives, at) = (self.graph().lives(roots).await?, self.time().max(self.graph().created()));
        Ok(roots
            .iter()
            .zip(lives)
            .filter(|(_, life)| !life.is_some_and(|life| life.includes(at)))
            .map(|pair| *pair.0)
            .collect())
    }

    /// Without a limit, more rows than one answer can hold are refused and never cut off.
    pub async fn query(&self, query: &Query, format: Format) -> Result<Answer> {
        let view = if query.joins.is_empty() { self.clone() } else { self.sealed().await? };
        let mut plan = Plan::new(&view, query)?;
        let with_points =
            plan.parts.iter().find(|part| !part.table.definition.points.is_empty()).unwrap_or(&plan.parts[0]);
        let resolution = query.resolution.unwrap_or(with_points.table.resolution());
        check_resolution(resolution)?;
        let scaling = plan.scaling(resolution);
        let shown =
            if query.counts { vec![(0, Column::new("count", Kind::Int))] } else { plan.shown(&scaling)? };
        let absent_roots = plan.absent_roots(&view).await?;
        plan.load(&view).await?;

        let first = &plan.parts[0];
        let share = query
            .sample
            .map(|wanted| (wanted as f64 / view.count(&first.table) as f64 * u64::MAX as f64) as u64);
        let (mut cursor, mut offset) =
            (view.cursor(&first.table, first.conditions.clone()).await?, query.offset);
        if query.joins.is_empty() && share.is_none() {
            cursor.offset = std::mem::take(&mut offset);
        }
        let (mut encoder, mut count, limit) =
            (Encoder::new(format, &shown)?, 0, query.limit.unwrap_or(usize::MAX));
        while count <= limit
            && let Some(mut found) = cursor.next().await?
        {
            found.retain(|row| {
                share.is_none_or(|share| row[0].id().wrapping_mul(0x9e37_79b9_7f4a_7c15) <= share)
            });
            let mut found = found.into_iter();
            while count <= limit && found.len() > 0 {
                let mut rows = plan.join(&view, found.by_ref().take(JOINED_AT_ONCE).collect()).await?;
                offset -= rows.drain(..offset.min(rows.len())).count();
                let room = limit - count;
                count += rows.len();
                if !query.counts {
                    if count.min(limit) > MOST_ROWS {
                        return Err(too_many());
                    }
                    rows.truncate(room);
                    rows.iter_mut().for_each(|row| scale(row, &scaling));
                    encoder.write(&shown, &rows)?;
                }
            }
        }
        if query.counts {
            encoder.write(&shown, &[vec![(count.min(limit) as u64).into()]])?;
        }
        Ok(Answer { body: encoder.finish()?, resolution, has_more: count > limit, absent_roots })
    }
}

fn scale(row: &mut Row, scaling: &[(usize, f64)]) {
    for &(index, factor) in scaling {
        row[index] = row[index].number().map_or(Value::Null, |number| Value::Float(number * factor));
    }
}
