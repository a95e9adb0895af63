//! Labels, such as a cell type or a note. A label is anchored to a supervoxel, so it follows its neuron through edits.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use store::{Cell, Condition, Key, Row, Timestamp};

use crate::error::{Error, Result};
use crate::ids::{NodeId, SupervoxelId, UserId};
use crate::model::{Click, Point};
use crate::read::{Hierarchy, SupervoxelVolume};
use crate::record;
use crate::storage::{Kind, Page, TableStore};
use crate::support::{Set, distinct};

/// A label's column is named by this byte and the label's id.
const LABEL: u8 = b'l';
/// A removal has a column of its own, so that a write of the label which the store repeats late cannot undo it.
const REMOVAL: u8 = b'r';

/// The subject of a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum LabelKind {
    /// How far the proofreading of the neuron has come.
    Status,
    /// The type of the cell.
    CellType,
    /// Any other remark.
    Note,
}

/// Some text that a user has attached to a point of a neuron.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Label {
    /// The id of the label. Its high bits name the chunk that the label is in.
    pub id: u64,
    /// The supervoxel and the voxel that the label is anchored to.
    pub click: Click,
    /// The user who wrote the label.
    pub user: UserId,
    /// The time at which the label was written.
    pub time: Timestamp,
    /// The subject of the label.
    pub kind: LabelKind,
    /// The text of the label.
    pub text: String,
}

fn column(prefix: u8, id: u64) -> Vec<u8> {
    [&[prefix], &id.to_be_bytes()[..]].concat()
}

/// Returns the label in a cell, if it has one that had been written and not removed at the time `at`.
fn label_in(key: &Key, row: &Row, cell: &Cell, at: Timestamp) -> Result<Option<Label>> {
    if cell.column[0] != LABEL {
        return Ok(None);
    }
    let label: Label = record::decode(key, &cell.value)?;
    let removal: Option<(UserId, Timestamp)> = record::get(key, row, &column(REMOVAL, label.id))?;
    Ok(Some(label).filter(|label| label.time <= at && removal.is_none_or(|(_, time)| at < time)))
}

/// Returns the labels in some rows that had been written and not removed at the time `at`, oldest first.
fn labels_in(rows: &[(Key, Row)], at: Timestamp) -> Result<Vec<Label>> {
    let mut labels = Vec::new();
    for (key, row) in rows {
        for cell in &row.0 {
            labels.extend(label_in(key, row, cell, at)?);
        }
    }
    labels.sort_unstable_by_key(|label| (label.time, label.id));
    Ok(labels)
}

/// Returns the value of a label's cell, or of a removal's, with its time passed through `moved`.
pub(super) fn redated_value(
    key: &[u8],
    cell: &Cell,
    moved: impl FnOnce(Timestamp) -> Timestamp,
) -> Result<Bytes> {
    if cell.column[0] == LABEL {
        let label: Label = record::decode(key, &cell.value)?;
        return Ok(record::encode(key, &Label { time: moved(label.time), ..label }));
    }
    let (user, time): (UserId, Timestamp) = record::decode(key, &cell.value)?;
    Ok(record::encode(key, &(user, moved(time))))
}

/// The labels of one table, stored in one row for each chunk.
pub(crate) struct Labels {
    table: Arc<TableStore>,
    hierarchy: Hierarchy,
    volume: SupervoxelVolume,
}

impl Labels {
    pub(crate) fn new(table: Arc<TableStore>, hierarchy: Hierarchy, volume: SupervoxelVolume) -> Self {
        Self { table, hierarchy, volume }
    }

    pub(crate) async fn add(
        &self,
        user: UserId,
        point: Point,
        kind: LabelKind,
        text: String,
    ) -> Result<Label> {
        let click = self.volume.resolve(&[point]).await?[0];
        self.hierarchy.ensure_exists(click.supervoxel.into()).await?;
        let chunk = self.table.layout().chunk_id_of(click.supervoxel);
        let time = self.table.now();
        let mut label = Label { id: 0, click, user, time, kind, text };
        for _ in 0..64 {
            label.id = chunk + self.table.env().random(1..self.table.layout().first_edit_counter(2));
            let column = column(LABEL, label.id);
            let row = record::put(self.table.key(Kind::Labels, chunk), &column, &label);
            if self.table.store().write_if(Condition::Absent(column), row).await? {
                // The newest status is the one that counts, so the next label must not get the same millisecond.
                tokio::time::sleep(std::time::Duration::from_millis((self.table.now() <= time).into())).await;
                return Ok(label);
            }
        }
        Err(Error::refused("this chunk has no ids left for labels"))
    }

    pub(crate) async fn get(&self, id: u64) -> Result<Label> {
        let rows = self
            .table
            .rows(Kind::Labels, &[id - self.table.layout().counter_of(NodeId(id))], Timestamp::MAX)
            .await?;
        let label = labels_in(&rows, Timestamp::MAX)?.into_iter().find(|label| label.id == id);
        label.ok_or_else(|| Error::NotFound(format!("there is no label {id}")))
    }

    pub(crate) async fn remove(&self, user: UserId, label: &Label) -> Result<()> {
        let key = self.table.key(Kind::Labels, self.table.layout().chunk_id_of(label.click.supervoxel));
        let column = column(REMOVAL, label.id);
        let row = record::put(key, &column, &(user, self.table.now()));
        Ok(self.table.store().write_if(Condition::Absent(column), row).await.map(drop)?)
    }

    pub(crate) async fn page(
        &self,
        at: Timestamp,
        wanted: impl Fn(&Label) -> bool,
        after: &[u8],
        limit: usize,
    ) -> Result<Page<Label>> {
        let label = |key: &Key, row: &Row, cell: &Cell| Ok(label_in(key, row, cell, at)?.filter(&wanted));
        self.table.page_of_cells(Kind::Labels, after, limit, label).await
    }

    pub(crate) async fn list(&self, node: Option<NodeId>, at: Timestamp) -> Result<Vec<Label>> {
        let Some(node) = node else {
            return labels_in(&self.table.all_rows(Kind::Labels).await?, at);
        };
        let own: Set<SupervoxelId> = self.hierarchy.region_of(node, None).await?.supervoxels().collect();
        let chunks: Set<u64> = own.iter().map(|&id| self.table.layout().chunk_id_of(id)).collect();
        let mut labels =
            labels_in(&self.table.rows(Kind::Labels, &distinct(chunks), Timestamp::MAX).await?, at)?;
        labels.retain(|label| own.contains(&label.click.supervoxel));
        Ok(labels)
    }
}
