//! Posts, updates and removes rows. Each request is applied completely or not at all.

use std::collections::BTreeMap;
use std::sync::Arc;

use graph::{Error, Graph, Result, Timestamp, UserId, distinct};
use serde_json::{Map, Value as Json};

use super::parse::parse_row;
use crate::anchors::{bind, voxel_at};
use crate::error::refused;
use crate::journal::{Change, Journal, JournalView, PostedRow, RowChanges};
use crate::model::schemas::TARGET;
use crate::model::{Kind, Row, Table, Value};
use crate::query::{MOST_ROWS_BY_ID, TableReader, rows_by_id};
use crate::storage::{AnnotationFiles, encode};

/// The most bytes that the rows of one request may take once they are encoded.
const MOST_BYTES: usize = 64 << 20;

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
        annotations: &[Map<String, Json>],
    ) -> Result<Vec<u64>> {
        self.commit(user, table, &[], &self.parse_and_bind(table, annotations).await?).await
    }

    pub(crate) async fn update(
        &self,
        user: UserId,
        table: &Table,
        annotations: &[Map<String, Json>],
    ) -> Result<Vec<(u64, u64)>> {
        let mut rows = self.parse_and_bind(table, annotations).await?;
        let old = Vec::from_iter(
            rows.iter_mut()
                .map(|new| std::mem::replace(&mut new.row[0], Value::Null))
                .filter(|id| !id.is_null())
                .map(|id| id.id()),
        );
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
        annotations: &[Map<String, Json>],
    ) -> Result<Vec<PostedRow>> {
        let definition = table.definition();
        let mut rows = Vec::new();
        for (index, fields) in annotations.iter().enumerate() {
            let row = parse_row(definition, fields)
                .map_err(|problem| refused(format!("annotations[{index}]: {problem}")))?;
            rows.push(PostedRow { row, anchors: Vec::new() });
        }
        if rows.len() > MOST_ROWS_BY_ID || encode(&rows, Vec::new()).len() > MOST_BYTES {
            return Err(refused(format!(
                "a request may have at most {MOST_ROWS_BY_ID} rows, of {} MiB together",
                MOST_BYTES >> 20
            )));
        }
        for point in definition.bound() {
            let position = |new: &PostedRow| point.position(&new.row).expect("bound points are required");
            let voxels =
                Vec::from_iter(rows.iter().map(|new| {
                    voxel_at(position(new), definition.resolution, self.graph.layout().resolution())
                }));
            for (new, binding) in rows.iter_mut().zip(bind(&self.graph, &voxels).await?) {
                new.row[point.supervoxel()] = binding.supervoxel.into();
                new.anchors.push(binding.anchor);
            }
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
        added: &[PostedRow],
    ) -> Result<Vec<u64>> {
        let plan = async |view: &JournalView, time| {
            let table = view.current(table)?;
            let reader = TableReader::live(&self.graph, &self.files, view.clone());
            let mut added = added.to_vec();
            ensure_present(&reader, &table, removed).await?;
            complete(&reader, &table, &mut added, time).await?;
            let ids = Vec::from_iter(added.iter().map(|new| new.row[0].id()));
            let successors = BTreeMap::from_iter(removed.iter().copied().zip(ids.iter().copied()));
            let mut changes =
                if successors.is_empty() { Vec::new() } else { retarget(view, &table, &successors) };
            changes.push(RowChanges { table: table.id(), removed: distinct(removed.iter().copied()), added });
            Ok((Change::Rows(changes), ids))
        };
        self.journal.append(user, plan).await
    }
}

/// Fails unless the table has a row with each of these ids.
async fn ensure_present(reader: &TableReader, table: &Table, ids: &[u64]) -> Result<()> {
    let found =
        Vec::from_iter(rows_by_id(reader, table, ids.iter().copied()).await?.iter().map(|row| row[0].id()));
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
    rows: &mut [PostedRow],
    time: Timestamp,
) -> Result<()> {
    let definition = table.definition();
    let given = Vec::from_iter(rows.iter().filter(|new| !new.row[0].is_null()).map(|new| new.row[0].id()));
    let existing = rows_by_id(reader, table, given.iter().copied()).await?;
    let is_used = reader.journal().any_posted_or_removed(table, &given);
    let highest = reader.journal().highest_id(table);
    if is_used || !existing.is_empty() || distinct(&given).len() < given.len() {
        return Err(refused("an id that is given is, or has been, in use"));
    }
    let mut last = highest.max(given.iter().max().copied()).unwrap_or(0);
    for PostedRow { row, .. } in rows.iter_mut() {
        if row[0].is_null() {
            last += 1;
            row[0] = Kind::Int.read(&last.into()).ok_or_else(|| refused("the table has no ids left"))?;
        }
        // A table that was made from a schema has the columns `created` and `valid` right after the id.
        if definition.imported.is_none() {
            row[1..3].clone_from_slice(&[(time.millis() * 1000).into(), Value::Bool(true)]);
        }
    }
    match definition.reference.as_ref().zip(definition.column(TARGET)) {
        Some((target, column)) => {
            ensure_present(
                reader,
                &reader.journal().table(target)?,
                &Vec::from_iter(rows.iter().map(|new| new.row[column].id())),
            )
            .await
        }
        None => Ok(()),
    }
}

/// Returns the changes that make reference tables point at the successors of updated rows.
fn retarget(view: &JournalView, table: &Table, successors: &BTreeMap<u64, u64>) -> Vec<RowChanges> {
    let changes = |referrer: Table| {
        let column = referrer.definition().column(TARGET).expect("every reference table has this column");
        let moved = |mut row: Row| {
            row[column] = (*successors.get(&row[column].id())?).into();
            Some(PostedRow { row, anchors: Vec::new() })
        };
        let added = Vec::from_iter(
            view.posted_rows(&referrer, None, &vec![0..=u64::MAX]).into_iter().filter_map(moved),
        );
        RowChanges { table: referrer.id(), removed: added.iter().map(|new| new.row[0].id()).collect(), added }
    };
    view.referrers(table.name()).into_iter().map(changes).collect()
}
