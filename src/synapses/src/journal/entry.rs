//! The entries of the journal. They are stored, so the order of their fields and variants must not change.

use graph::{Timestamp, UserId};
use serde::{Deserialize, Serialize};

use crate::model::{About, Definition, Release, Row};

/// A row that was posted, rather than imported from a file.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PostedRow {
    pub(crate) row: Row,
    /// The anchor of each bound point of the row.
    pub(crate) anchors: Vec<u64>,
}

/// Changes to the rows of one table. The removals apply first.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RowChanges {
    pub(crate) table: u128,
    pub(crate) removed: Vec<u64>,
    pub(crate) added: Vec<PostedRow>,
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
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// A random number, by which a writer recognizes its own entry after a write whose outcome it did not learn.
    pub(crate) id: u128,
    pub(crate) time: Timestamp,
    pub(crate) user: UserId,
    pub(crate) change: Change,
}

/// Selects the entries that a sandbox made at the time `at` inherits.
///
/// Releases and their schedule are left out. A later import under a new name is kept, because an imported
/// table is visible at every time.
pub(super) fn inherited_as_of(entries: Vec<Entry>, at: Timestamp) -> Vec<Entry> {
    let mut kept = Vec::new();
    let mut names = Vec::<(u128, String)>::new();
    for entry in entries {
        let is_kept = match &entry.change {
            Change::Create(definition, _) => {
                let is_kept = entry.time <= at
                    || definition.imported.is_some() && names.iter().all(|known| known.1 != definition.name);
                names.extend(is_kept.then(|| (entry.id, definition.name.clone())));
                is_kept
            }
            // The newest metadata always applies, because it says who may read the table.
            Change::Describe(table, _) => names.iter().any(|known| known.0 == *table),
            Change::Delete(_) | Change::Rows(_) => entry.time <= at,
            _ => false,
        };
        kept.extend(is_kept.then_some(entry));
    }
    kept
}
