//! Runs a query. It reads the first table, joins the others to it, applies offset and limit, and encodes the rows.

use graph::Result;

use super::cursor::Cursor;
use super::encode::{Encoder, Format, Output};
use super::plan::{MOST_ROWS, Plan, too_many};
use super::reader::TableReader;
use super::request::{Answer, Query};
use crate::model::{Column, Kind, Row, Value, check_resolution};

/// Multiplying by this spreads ids evenly over all 64-bit numbers, so that a sample is fair and repeatable.
const SAMPLE_HASH_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;

/// Writes the rows to `out`, and leaves the answer's body empty.
pub(crate) async fn run(
    reader: &TableReader,
    query: &Query,
    format: Format,
    out: Output<'_>,
) -> Result<Answer> {
    let reader = &if query.joins.is_empty() { reader.clone() } else { reader.fenced().await? };
    let mut plan = Plan::new(reader.journal(), query)?;
    let resolution = query.resolution.unwrap_or(plan.default_resolution());
    check_resolution(resolution)?;
    let scaling = plan.scaling(resolution);
    let columns = if query.counts {
        vec![(0, Column::new("count", Kind::Int))]
    } else {
        plan.output_columns(&scaling)?
    };
    let absent_roots = plan.absent_roots(reader).await?;
    plan.load(reader).await?;

    let first = plan.first();
    let total = reader.journal().count(first.table())?;
    let share = query.sample.map(|wanted| (wanted as f64 / total as f64 * u64::MAX as f64) as u64);
    let mut cursor = Cursor::open(reader, first.table(), first.conditions().to_vec()).await?;
    let mut offset = query.offset;
    if query.joins.is_empty() && share.is_none() {
        cursor.skip(std::mem::take(&mut offset));
    }
    let mut encoder = Encoder::new(format, &columns, out)?;
    let mut count = 0;
    let limit = query.limit.unwrap_or(usize::MAX);
    let mut sink = |mut rows: Vec<Row>| {
        offset -= rows.drain(..offset.min(rows.len())).count();
        let room = limit - count;
        count += rows.len();
        if !query.counts {
            if count.min(limit) > MOST_ROWS {
                return Err(too_many());
            }
            rows.truncate(room);
            rows.iter_mut().for_each(|row| scale(row, &scaling));
            encoder.write(&columns, &rows)?;
        }
        Ok(count <= limit)
    };
    if query.counts && query.filters.is_empty() && query.joins.is_empty() && share.is_none() {
        count = (total as usize).saturating_sub(query.offset);
    } else {
        while let Some(mut found) = cursor.next().await? {
            found.retain(|row| {
                share.is_none_or(|share| row[0].id().wrapping_mul(SAMPLE_HASH_FACTOR) <= share)
            });
            if !plan.join(reader, 1, found, &mut sink).await? {
                break;
            }
        }
    }
    if query.counts {
        encoder.write(&columns, &[vec![(count.min(limit) as u64).into()]])?;
    }
    encoder.finish()?;
    Ok(Answer { body: Vec::new(), resolution, has_more: count > limit, absent_roots })
}

fn scale(row: &mut Row, scaling: &[(usize, f64)]) {
    for &(index, factor) in scaling {
        row[index] = row[index].number().map_or(Value::Null, |number| Value::Float(number * factor));
    }
}
