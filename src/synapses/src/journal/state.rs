//! The result of applying the journal's entries in order.
//!
//! No table or row is ever taken out of it, so it can also show them as they were at any earlier moment.

use std::sync::Arc;

use graph::Timestamp;

use super::entry::{Change, Entry};
use super::moment::{Moment, Version};
use super::row_history::RowHistory;
use crate::model::{About, Definition, Release, Table, schemas};

struct TableState {
    id: u128,
    definition: Arc<Definition>,
    about: About,
    created: Timestamp,
}

/// All that one server knows of one journal. The rows themselves are on disk.
pub(crate) struct State {
    history: RowHistory,
    /// How many stored entries have been read.
    stored_entries: u64,
    /// How many entries have been applied. It differs in a sandbox, whose first stored entry stands for many.
    applied_entries: u64,
    newest_entry_time: Timestamp,
    /// The time of the latest snapshot fence.
    fence: Timestamp,
    tables: Vec<Version<TableState>>,
    releases: Vec<Release>,
    /// Deleted releases count too, so that no number is used twice.
    releases_made: u64,
    last_scheduled_release: Timestamp,
    release_period: Option<u64>,
    last_scheduled_attempt: Timestamp,
}

impl State {
    pub(super) fn new(history: RowHistory) -> Self {
        Self {
            history,
            stored_entries: 0,
            applied_entries: 0,
            newest_entry_time: Timestamp::ZERO,
            fence: Timestamp::ZERO,
            tables: Vec::new(),
            releases: Vec::new(),
            releases_made: 0,
            last_scheduled_release: Timestamp::ZERO,
            release_period: None,
            last_scheduled_attempt: Timestamp::ZERO,
        }
    }

    pub(super) fn history(&self) -> &RowHistory {
        &self.history
    }

    pub(crate) fn next_release_version(&self) -> u64 {
        self.releases_made + 1
    }

    /// Returns the time of the newest automatic release, even if that has been deleted.
    pub(crate) fn last_scheduled_release(&self) -> Timestamp {
        self.last_scheduled_release
    }

    /// Returns whether a table or a release has its files in this folder.
    pub(crate) fn uses_folder(&self, folder: &str) -> bool {
        let mut imports = self.tables.iter().filter_map(|table| table.value.definition.imported.as_ref());
        imports.any(|imported| imported.folder == folder)
            || self.releases.iter().any(|release| release.folder() == folder)
    }

    /// Returns all releases, oldest first.
    pub(crate) fn releases(&self) -> &[Release] {
        &self.releases
    }

    /// Returns the seconds between automatic releases, if they are turned on.
    pub(crate) fn release_period(&self) -> Option<u64> {
        self.release_period
    }

    /// Returns when a server last began an automatic release.
    pub(crate) fn last_scheduled_attempt(&self) -> Timestamp {
        self.last_scheduled_attempt
    }

    pub(crate) fn newest_entry_time(&self) -> Timestamp {
        self.newest_entry_time
    }

    pub(crate) fn stored_entries(&self) -> u64 {
        self.stored_entries
    }

    /// Returns the moment that includes every entry so far that is dated at or before `time`.
    pub(super) fn moment_at(&self, time: Timestamp) -> Moment {
        Moment { entries: self.applied_entries, time }
    }

    /// Dates a new entry. It may not come before another entry, nor at or before the snapshot fence.
    pub(super) fn next_entry_time(&self, now: Timestamp) -> Timestamp {
        now.max(self.newest_entry_time).max(self.fence.next())
    }

    /// Returns the tables that exist at `moment`, oldest first.
    pub(super) fn tables_at(&self, moment: Moment) -> Vec<Table> {
        let existing = self.tables.iter().enumerate().filter(|(_, version)| version.exists_at(moment));
        let handle = |(index, version): (usize, &Version<TableState>)| {
            let TableState { id, definition, about, created } = &version.value;
            Table::new(*id, index, definition.clone(), about.clone(), *created)
        };
        existing.map(handle).collect()
    }

    /// Returns the column by which the table with this id refers to another, if it does.
    pub(super) fn target_column(&self, id: u128) -> Option<usize> {
        let definition = &self.tables.iter().find(|table| table.value.id == id)?.value.definition;
        definition.column(schemas::TARGET).filter(|_| definition.reference.is_some())
    }

    /// Returns how many entries the first `stored` stored ones stand for.
    pub(super) fn applied_among(&self, stored: u64) -> u64 {
        if stored == 0 { 0 } else { self.applied_entries + stored - self.stored_entries }
    }

    /// Applies a stored entry, whose rows must be in the history already.
    pub(super) fn advance(&mut self, entry: Entry) {
        self.apply(entry);
        self.stored_entries += 1;
    }

    /// Applies a sandbox's first entry. It stands for `entries`, and for `row_entries` more that change rows.
    pub(super) fn inherit(
        &mut self,
        history: RowHistory,
        entries: Vec<Entry>,
        row_entries: u64,
        newest: Timestamp,
    ) {
        self.history = history;
        entries.into_iter().for_each(|entry| self.apply(entry));
        self.applied_entries += row_entries;
        self.newest_entry_time = self.newest_entry_time.max(newest);
        self.stored_entries += 1;
    }

    fn table_mut(&mut self, id: u128) -> &mut Version<TableState> {
        self.tables.iter_mut().find(|table| table.value.id == id).expect("an earlier entry created the table")
    }

    fn apply(&mut self, Entry { id, time, change, .. }: Entry) {
        let moment = self.moment_at(time);
        self.applied_entries += 1;
        self.newest_entry_time = self.newest_entry_time.max(time);
        match change {
            Change::Create(definition, about) => {
                for old in &mut self.tables {
                    if old.value.definition.name == definition.name && !old.has_ended() {
                        old.end(moment);
                    }
                }
                // An import lists things that were in the image all along, so it is visible at every time.
                let began = if definition.imported.is_some() {
                    Moment { time: Timestamp::ZERO, ..moment }
                } else {
                    moment
                };
                let table = TableState { id, definition: definition.into(), about, created: time };
                self.tables.push(Version::new(table, began));
            }
            Change::Describe(table, about) => self.table_mut(table).value.about = about,
            Change::Delete(table) => self.table_mut(table).end(moment),
            Change::Rows(_) => {}
            Change::Fence { at, is_scheduled } => {
                self.fence = self.fence.max(at);
                if is_scheduled {
                    self.last_scheduled_attempt = time;
                }
            }
            Change::Release(release) => {
                self.releases_made += 1;
                if release.is_scheduled {
                    self.last_scheduled_release = release.at;
                }
                self.releases.push(release);
            }
            Change::DeleteRelease(version) => self.releases.retain(|release| release.version != version),
            Change::Schedule(period) => self.release_period = period,
            Change::Inherit { .. } => unreachable!("it is applied through `inherit`"),
        }
    }
}
