//! Posts, updates and removes rows. Each request is applied completely or not at all.

use std::collections::BTreeMap;
use std::sync::Arc;

use graph::{Error, Graph, Result, Timestamp, UserId, distinct};
use serde_json::{Map, Value as Json};

use super::parse::parse_row;
use crate::anchors::{bind, voxel_at};
use crate::error::refused;
use crate::journal::{Change, Journal, JournalView, PackedRow, PostedRow, RowChanges, Section};
use crate::model::schemas::TARGET;
use crate::model::{Kind, Row, Table, Value};
use crate::query::{MOST_ROWS_BY_ID, TableReader, existing_ids};
use crate::storage::{AnnotationFiles, decode};

/// The most bytes that the rows of one request may take once they are encoded.
const MOST_BYTES: usize = 64 << 20;
/// The most rows of a reference table that may have to follow one update.
const MOST_RETARGETED: usize = 1_000_000;

/// The rows of a request, each with its fields or with what is wrong with it. They are parsed one at a time,
/// because JSON takes far more memory as values than as text.
pub(crate) type Posted<'a> =
    &'a mut (dyn Iterator<Item = std::result::Result<Map<String, Json>, String>> + Send);

/// Changes the rows of one graph's tables.
pub(crate) struct RowEditor {
    graph: Arc<Graph>,
    files: Arc<AnnotationFiles>,
    journal: Arc<Journal>,
}

impl RowEditor {
    pub(crate) fn new(graph: Arc<Graph>, files: Arc<AnnotationFiles>, journal: Arc<Journal>) -> Self {
        Self { graph, files, journal }
    }

    pub(crate) async fn post(
        &self,
        user: UserId,
        table: &Table,
        annotations: Posted<'_>,
    ) -> Result<Vec<u64>> {
        self.commit(user, table, &[], &self.parse_and_bind(table, annotations, |_| ()).await?).await
    }

    pub(crate) async fn update(
        &self,
        user: UserId,
        table: &Table,
        annotations: Posted<'_>,
    ) -> Result<Vec<(u64, u64)>> {
        let mut old = Vec::new();
        let take_id = |row: &mut Row| {
            old.extend(
                Some(std::mem::replace(&mut row[0], Value::Null))
                    .filter(|id| !id.is_null())
                    .map(|id| id.id()),
            );
        };
        let rows = self.parse_and_bind(table, annotations, take_id).await?;
        if distinct(&old).len() < rows.len() {
            return Err(refused("each row of an update must have an id, and another than the rest"));
        }
        Ok(old.iter().copied().zip(self.commit(user, table, &old, &rows).await?).collect())
    }

    pub(crate) async fn remove(&self, user: UserId, table: &Table, ids: &[u64]) -> Result<()> {
        self.commit(user, table, ids, &[]).await.map(drop)
    }

    /// Converts posted JSON to rows, and looks up the supervoxel and the anchor of each bound point.
    async fn parse_and_bind(
        &self,
        table: &Table,
        annotations: Posted<'_>,
        mut adjust: impl FnMut(&mut Row),
    ) -> Result<Vec<PackedRow>> {
        let definition = table.definition();
        let mut rows = Vec::new();
        let mut voxels = Vec::new();
        let mut bytes = 0;
        for (index, fields) in annotations.enumerate() {
            let mut row = fields
                .and_then(|fields| parse_row(definition, &fields))
                .map_err(|problem| refused(format!("annotations[{index}]: {problem}")))?;
            adjust(&mut row);
            voxels.extend(definition.bound().map(|point| {
                let position = point.position(&row).expect("bound points are required");
                voxel_at(position, definition.resolution, self.graph.layout().resolution())
            }));
            let row = PackedRow::from(PostedRow { row, anchors: Vec::new() });
            bytes += row.bytes();
            rows.push(row);
            if rows.len() > MOST_ROWS_BY_ID || bytes > MOST_BYTES {
                return Err(refused(format!(
                    "a request may have at most {MOST_ROWS_BY_ID} rows, of {} MiB together",
                    MOST_BYTES >> 20
                )));
            }
        }
        let mut bindings = bind(&self.graph, &voxels).await?.into_iter();
        for packed in &mut rows {
            let mut new = packed.unpack();
            for (point, binding) in definition.bound().zip(&mut bindings) {
                new.row[point.supervoxel()] = binding.supervoxel.into();
                new.anchors.push(binding.anchor);
            }
            *packed = new.into();
        }
        Ok(rows)
    }

    /// Removes some rows and adds others in one journal entry, and returns the ids of the added rows.
    ///
    /// If there are both, each added row is the successor of the removed row at the same index.
    async fn commit(
        &self,
        user: UserId,
        table: &Table,
        removed: &[u64],
        added: &[PackedRow],
    ) -> Result<Vec<u64>> {
        let plan = async |view: &JournalView, time| {
            let table = view.current(table)?;
            let reader = TableReader::live(&self.graph, &self.files, view.clone());
            ensure_present(&reader, &table, removed).await?;
            let added = complete(&reader, &table, added, time).await?;
            let ids = Vec::from_iter(added.iter().map(|new| new.id));
            let successors = BTreeMap::from_iter(removed.iter().copied().zip(ids.iter().copied()));
            let mut changes =
                if successors.is_empty() { Vec::new() } else { retarget(view, &table, &successors)? };
            changes.push(RowChanges { table: table.id(), removed: distinct(removed.iter().copied()), added });
            Ok((Change::Rows(changes), ids))
        };
        self.journal.append(user, plan).await
    }
}

/// Fails unless the table has a row with each of these ids.
async fn ensure_present(reader: &TableReader, table: &Table, ids: &[u64]) -> Result<()> {
    let found = existing_ids(reader, table, ids).await?;
    match ids.iter().find(|id| found.binary_search(id).is_err()) {
        Some(id) => Err(Error::NotFound(format!(
            "{} has no row {id}, or it has been updated or deleted",
            table.name()
        ))),
        None => Ok(()),
    }
}

/// Gives new rows their creation time and any missing ids, and checks that the rows they refer to exist.
///
/// No id is ever used twice in one table.
async fn complete(
    reader: &TableReader,
    table: &Table,
    rows: &[PackedRow],
    time: Timestamp,
) -> Result<Vec<PackedRow>> {
    let definition = table.definition();
    let ids = rows.iter().map(|new| new.unpack().row.swap_remove(0));
    let given = Vec::from_iter(ids.filter(|id| !id.is_null()).map(|id| id.id()));
    let different = distinct(given.iter().copied());
    if different.len() < given.len()
        || reader.journal().any_posted_or_removed(table, &different)?
        || !existing_ids(reader, table, &different).await?.is_empty()
    {
        return Err(refused("an id that is given is, or has been, in use"));
    }
    let mut last = reader.journal().highest_id(table)?.max(different.last().copied()).unwrap_or(0);
    let reference = definition.reference.as_ref().zip(definition.column(TARGET));
    let mut targets = Vec::new();
    let mut completed = Vec::with_capacity(rows.len());
    for PostedRow { mut row, anchors } in rows.iter().map(PackedRow::unpack) {
        if row[0].is_null() {
            last += 1;
            row[0] = Kind::Int.read(&last.into()).ok_or_else(|| refused("the table has no ids left"))?;
        }
        // A table that was made from a schema has the columns `created` and `valid` right after the id.
        if definition.imported.is_none() {
            row[1..3].clone_from_slice(&[(time.millis() * 1000).into(), Value::Bool(true)]);
        }
        targets.extend(reference.map(|(_, column)| row[column].id()));
        completed.push(PostedRow { row, anchors }.into());
    }
    if let Some((target, _)) = reference {
        ensure_present(reader, &reader.journal().table(target)?, &targets).await?;
    }
    Ok(completed)
}

/// Returns the changes that make reference tables point at the successors of updated rows.
fn retarget(view: &JournalView, table: &Table, successors: &BTreeMap<u64, u64>) -> Result<Vec<RowChanges>> {
    let targets = successors.keys().map(|&id| id..=id).collect();
    let changes = |referrer: Table| {
        let column = referrer.definition().column(TARGET).expect("every reference table has this column");
        let mut history = view.history();
        let ids =
            history.ids_by(referrer.id(), Section::Targets, &targets, MOST_RETARGETED)?.ok_or_else(|| {
                refused(format!(
                    "more than {MOST_RETARGETED} rows of {} refer to these: update fewer at once",
                    referrer.name()
                ))
            })?;
        let mut added = Vec::new();
        for cells in history.changed_among(referrer.id(), ids)?.into_values().flatten() {
            let mut row: Row = decode(&cells)?;
            if let Some(&successor) = successors.get(&row[column].id()) {
                row[column] = successor.into();
                added.push(PackedRow::from(PostedRow { row, anchors: Vec::new() }));
            }
        }
        Ok(RowChanges { table: referrer.id(), removed: added.iter().map(|new| new.id).collect(), added })
    };
    view.referrers(table.name()).into_iter().map(changes).collect()
}
