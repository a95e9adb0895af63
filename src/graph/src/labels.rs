//! What people say of neurons. A label is anchored to a supervoxel, so it follows the edits.

use serde::{Deserialize, Serialize};
use store::{Condition, Key, Row, Timestamp};

use crate::collections::{Set, distinct};
use crate::keys::Kind;
use crate::{Click, Error, Graph, NodeId, Point, Result, SupervoxelId, UserId, record};

/// A label's column is this and its id. A removal has a column of its own, so no late write can undo it.
const LABEL: u8 = b'l';
const REMOVAL: u8 = b'r';

/// What a label says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum LabelKind {
    /// How far proofreading is.
    Status,
    /// The kind of cell.
    CellType,
    /// Anything else.
    Note,
}

/// Some text at a point.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Label {
    /// Its name. The high bits are its chunk's.
    pub id: u64,
    /// Where it is anchored.
    pub click: Click,
    /// Who wrote it.
    pub user: UserId,
    /// When.
    pub time: Timestamp,
    /// What it says.
    pub kind: LabelKind,
    /// The words.
    pub text: String,
}

fn column(prefix: u8, id: u64) -> Vec<u8> {
    [&[prefix], &id.to_be_bytes()[..]].concat()
}

/// Those that stood at `at`, oldest first.
fn labels_in(rows: &[(Key, Row)], at: Timestamp) -> Result<Vec<Label>> {
    let mut labels = Vec::new();
    for (key, row) in rows {
        for cell in row.0.iter().filter(|cell| cell.column[0] == LABEL) {
            let label: Label = record::decode(key, &cell.value)?;
            let removal: Option<(UserId, Timestamp)> = record::get(key, row, &column(REMOVAL, label.id))?;
            if label.time <= at && removal.is_none_or(|(_, time)| at < time) {
                labels.push(label);
            }
        }
    }
    labels.sort_unstable_by_key(|label| (label.time, label.id));
    Ok(labels)
}

impl Graph {
    /// Anchors a label to the supervoxel that a point means.
    pub async fn add_label(
        &self,
        user: UserId,
        point: Point,
        kind: LabelKind,
        text: String,
    ) -> Result<Label> {
        let click = self.resolve(&[point]).await?[0];
        self.births(&[click.supervoxel.into()]).await?[0]
            .ok_or_else(|| Error::unknown_node(click.supervoxel))?;
        let chunk = self.chunk_row(click.supervoxel);
        let time = self.now();
        let mut label = Label { id: 0, click, user, time, kind, text };
        for _ in 0..64 {
            label.id = chunk + self.env.random.lock().u64(1..self.layout().first_edit_counter(2));
            let column = column(LABEL, label.id);
            let row = record::put(self.keys.row(Kind::Labels, chunk), &column, &label);
            if self.store().write_if(Condition::Absent(column), row).await? {
                // The next label must be later, since the newest status counts.
                tokio::time::sleep(std::time::Duration::from_millis((self.now() <= time).into())).await;
                return Ok(label);
            }
        }
        Err(Error::refused("this chunk has no ids left for labels"))
    }

    /// A label that stands now.
    pub async fn label(&self, id: u64) -> Result<Label> {
        let rows =
            self.rows(Kind::Labels, &[id - self.layout().counter_of(NodeId(id))], Timestamp::MAX).await?;
        let label = labels_in(&rows, Timestamp::MAX)?.into_iter().find(|label| label.id == id);
        label.ok_or_else(|| Error::NotFound(format!("there is no label {id}")))
    }

    /// It can still be read as of earlier times.
    pub async fn remove_label(&self, user: UserId, label: &Label) -> Result<()> {
        let key = self.keys.row(Kind::Labels, self.chunk_row(label.click.supervoxel));
        let column = column(REMOVAL, label.id);
        let row = record::put(key, &column, &(user, self.now()));
        Ok(self.store().write_if(Condition::Absent(column), row).await.map(drop)?)
    }

    /// The labels that stood at `at` in a node, or in the whole table. They are oldest first.
    pub async fn labels(&self, node: Option<NodeId>, at: Timestamp) -> Result<Vec<Label>> {
        let Some(node) = node else {
            return labels_in(&self.store().scan_all(self.keys.all_of(Kind::Labels)).await?, at);
        };
        let own: Set<SupervoxelId> = self.region_of(node, None).await?.supervoxels().collect();
        let chunks: Set<u64> = own.iter().map(|&id| self.chunk_row(id)).collect();
        let mut labels = labels_in(&self.rows(Kind::Labels, &distinct(chunks), Timestamp::MAX).await?, at)?;
        labels.retain(|label| own.contains(&label.click.supervoxel));
        Ok(labels)
    }
}
