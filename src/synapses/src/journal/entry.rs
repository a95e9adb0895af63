//! The entries of the journal. They are stored, so the order of their fields and variants must not change.

use graph::{Timestamp, UserId};
use serde::{Deserialize, Serialize};

use crate::model::{About, Definition, Release, Row, Value};
use crate::storage::{decode, encode};

/// A row that was posted, rather than imported from a file.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PostedRow {
    pub(crate) row: Row,
    /// The anchor of each bound point of the row.
    pub(crate) anchors: Vec<u64>,
}

/// A [`PostedRow`] whose cells are kept encoded, which takes a fifth of the memory. Both are stored alike.
#[derive(Clone, Deserialize)]
#[serde(from = "PostedRow")]
pub(crate) struct PackedRow {
    pub(crate) id: u64,
    pub(super) cells: Box<[u8]>,
    pub(super) anchors: Vec<u64>,
}

impl From<PostedRow> for PackedRow {
    fn from(PostedRow { row, anchors }: PostedRow) -> Self {
        Self { id: row.first().map_or(0, Value::id), cells: encode(&row, Vec::new()).into(), anchors }
    }
}

impl PackedRow {
    pub(crate) fn unpack(&self) -> PostedRow {
        PostedRow { row: decode(&self.cells).expect("we encoded these cells"), anchors: self.anchors.clone() }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.cells.len() + size_of_val(&*self.anchors)
    }
}

impl Serialize for PackedRow {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.unpack().serialize(serializer)
    }
}

/// Changes to the rows of one table. The removals apply first.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RowChanges {
    pub(crate) table: u128,
    pub(crate) removed: Vec<u64>,
    pub(crate) added: Vec<PackedRow>,
}

/// What one entry does. A table is identified by the id of the entry that created it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Change {
    /// Creates a table, which replaces the table of the same name if there is one.
    Create(Box<Definition>, About),
    /// Replaces the metadata of a table.
    Describe(u128, About),
    Delete(u128),
    Rows(Vec<RowChanges>),
    /// Sets a snapshot fence for a release, so that all later entries are dated after `at`.
    Fence {
        at: Timestamp,
        is_scheduled: bool,
    },
    Release(Release),
    /// Sets the seconds between automatic releases, or turns them off.
    Schedule(Option<u64>),
    /// Starts a sandbox's journal. It stands for the first `length` entries of another journal, as of `at`.
    Inherit {
        journal: String,
        length: u64,
        at: Timestamp,
    },
    /// Deletes the release with this number.
    DeleteRelease(u64),
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// A random number, by which a writer recognizes its own entry after a write whose outcome it did not learn.
    pub(crate) id: u128,
    pub(crate) time: Timestamp,
    pub(crate) user: UserId,
    pub(crate) change: Change,
}

impl Entry {
    /// Returns every time that the entry holds, so that a repair can move them.
    pub(crate) fn times_mut(&mut self) -> impl Iterator<Item = &mut Timestamp> {
        let inner = match &mut self.change {
            Change::Fence { at, .. } | Change::Inherit { at, .. } | Change::Release(Release { at, .. }) => {
                Some(at)
            }
            _ => None,
        };
        inner.into_iter().chain([&mut self.time])
    }

    /// Returns the folder of the import or the release that the entry commits.
    pub(crate) fn folder(&self) -> Option<&str> {
        match &self.change {
            Change::Create(definition, _) => definition.imported.as_ref().map(|imported| &*imported.folder),
            Change::Release(release) => Some(release.folder()),
            _ => None,
        }
    }
}

/// Selects the entries that a sandbox inherits. It must be shown the original's entries in order.
///
/// Releases and their schedule are left out. A later import under a new name is kept, because an imported
/// table is visible at every time.
pub(super) struct Inheritance {
    at: Timestamp,
    names: Vec<(u128, String)>,
}

impl Inheritance {
    pub(super) fn as_of(at: Timestamp) -> Self {
        Self { at, names: Vec::new() }
    }

    pub(super) fn keeps(&mut self, entry: &Entry) -> bool {
        match &entry.change {
            Change::Create(definition, _) => {
                let is_kept = entry.time <= self.at
                    || definition.imported.is_some()
                        && self.names.iter().all(|known| known.1 != definition.name);
                self.names.extend(is_kept.then(|| (entry.id, definition.name.clone())));
                is_kept
            }
            // The newest metadata always applies, because it says who may read the table.
            Change::Describe(table, _) => self.names.iter().any(|known| known.0 == *table),
            Change::Delete(_) | Change::Rows(_) => entry.time <= self.at,
            _ => false,
        }
    }
}
