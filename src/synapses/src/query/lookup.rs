//! Reads from one table without a query, either rows by their ids or the supervoxels of all its points.

use graph::{Result, SupervoxelId};
use serde_json::Value as Json;

use super::cursor::Cursor;
use super::reader::TableReader;
use crate::error::refused;
use crate::model::{Condition, Row, Table};

/// The most rows that one request may read by id, post, update or remove.
pub(crate) const MOST_ROWS_BY_ID: usize = 200_000;

/// Reads those of the rows with these ids that exist, sorted by id.
async fn rows_by_id(
    reader: &TableReader,
    table: &Table,
    ids: impl IntoIterator<Item = u64>,
) -> Result<Vec<Row>> {
    let cursor = Cursor::open(reader, table, vec![Condition::among(0, ids)]).await?;
    cursor
        .all(MOST_ROWS_BY_ID)
        .await?
        .ok_or_else(|| refused(format!("a request may have at most {MOST_ROWS_BY_ID} rows")))
}

/// Returns those of the ids that have a row, sorted.
pub(crate) async fn existing_ids(reader: &TableReader, table: &Table, ids: &[u64]) -> Result<Vec<u64>> {
    let mut cursor = Cursor::open(reader, table, vec![Condition::among(0, ids.iter().copied())]).await?;
    let mut found = Vec::new();
    while let Some(rows) = cursor.next_without_roots().await? {
        found.extend(rows.iter().map(|row| row[0].id()));
        if found.len() > MOST_ROWS_BY_ID {
            return Err(refused(format!("a request may have at most {MOST_ROWS_BY_ID} rows")));
        }
    }
    Ok(found)
}

/// Reads rows by id as JSON objects, in which each position is one list instead of three columns.
pub(crate) async fn annotations(reader: &TableReader, table: &Table, ids: Vec<u64>) -> Result<Vec<Json>> {
    let definition = table.definition();
    let object = |row: Row| {
        let mut cells = Vec::from_iter(
            definition
                .columns
                .iter()
                .zip(&row)
                .map(|(column, cell)| (column.name.clone(), column.kind.json(cell))),
        );
        for point in definition.points.iter().rev() {
            let position: Json = cells.drain(point.x..point.x + 3).map(|cell| cell.1).collect();
            cells.insert(
                point.x,
                (
                    format!("{}_position", point.name),
                    if position[0].is_null() { Json::Null } else { position },
                ),
            );
        }
        Json::from_iter(cells)
    };
    Ok(rows_by_id(reader, table, ids).await?.into_iter().map(object).collect())
}

/// Lists the supervoxel of each row of a table that has one bound point, and leaves out points on background.
pub(crate) async fn supervoxels(reader: &TableReader, table: &Table) -> Result<Vec<SupervoxelId>> {
    let [point] = Vec::from_iter(table.definition().bound())[..] else {
        return Err(refused(format!("{} is not a table of single points", table.name())));
    };
    let mut cursor = Cursor::open(reader, table, Vec::new()).await?;
    let mut found = Vec::new();
    while let Some(rows) = cursor.next_without_roots().await? {
        found.extend(
            rows.iter().map(|row| row[point.supervoxel()].id()).filter(|&id| id != 0).map(SupervoxelId),
        );
    }
    Ok(found)
}
