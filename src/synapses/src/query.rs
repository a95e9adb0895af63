//! Filters, joins and pages, as CAVE's materialization service has them.

use std::collections::BTreeMap;

use graph::{NodeId, Result};
use volume::Resolution;

use crate::definition::check_resolution;
use crate::filter::Filter;
use crate::formats::{Encoder, Format};
use crate::plan::{MOST_ROWS, Plan, too_many};
use crate::value::{Column, Kind, Row, Value};
use crate::view::View;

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

impl View {
    /// The supervoxels at the points of a table that has one in each row.
    pub async fn supervoxels(&self, table: &crate::Table) -> Result<Vec<graph::SupervoxelId>> {
        let [point] = Vec::from_iter(table.definition.bound())[..] else {
            return Err(crate::refused(format!("{} is not a table of single points", table.name())));
        };
        let mut cursor = self.cursor(table, Vec::new()).await?;
        let mut found = Vec::new();
        while let Some(rows) = cursor.next().await? {
            found.extend(
                rows.iter()
                    .map(|row| row[point.supervoxel()].id())
                    .filter(|&id| id != 0)
                    .map(graph::SupervoxelId),
            );
        }
        Ok(found)
    }

    pub(crate) async fn absent_among(&self, roots: &[NodeId]) -> Result<Vec<NodeId>> {
        let lives = self.graph().lives(roots).await?;
        let at = self.time().max(self.graph().created());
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
        let mut cursor = view.cursor(&first.table, first.conditions.clone()).await?;
        let mut offset = query.offset;
        if query.joins.is_empty() && share.is_none() {
            cursor.offset = std::mem::take(&mut offset);
        }
        let mut encoder = Encoder::new(format, &shown)?;
        let mut count = 0;
        let limit = query.limit.unwrap_or(usize::MAX);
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
