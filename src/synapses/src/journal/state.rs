//! The result of applying the journal's entries in order.
//!
//! No table or row is ever taken out of it, so it can also show them as they were at any earlier moment.

use graph::Timestamp;

use super::entry::{Change, Entry};
use super::moment::{Moment, Version};
use super::table_state::TableState;
use crate::model::{Release, Table};

/// All that one server knows of one journal.
#[derive(Default)]
pub(crate) struct State {
    /// How many stored entries have been read.
    stored_entries: u64,
    /// How many entries have been applied. It differs in a sandbox, whose first stored entry stands for many.
    applied_entries: u64,
    newest_entry_time: Timestamp,
    /// The time of the latest snapshot fence.
    fence: Timestamp,
    tables: Vec<Version<TableState>>,
    releases: Vec<Release>,
    release_period: Option<u64>,
    last_scheduled_attempt: Timestamp,
}

impl State {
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

    pub(super) fn stored_entries(&self) -> u64 {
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
        existing.map(|(index, version)| version.value.handle(index)).collect()
    }

    pub(super) fn table(&self, table: &Table) -> &TableState {
        &self.tables[table.index()].value
    }

    /// Applies newly read entries. `stored_entries` is how many stored entries have now been read in all.
    pub(super) fn advance(&mut self, entries: Vec<Entry>, stored_entries: u64) {
        entries.into_iter().for_each(|entry| self.apply(entry));
        self.stored_entries = stored_entries;
    }

    fn table_mut(&mut self, id: u128) -> &mut Version<TableState> {
        self.tables
            .iter_mut()
            .find(|table| table.value.id() == id)
            .expect("an earlier entry created the table")
    }

    fn apply(&mut self, Entry { id, time, change, .. }: Entry) {
        let moment = self.moment_at(time);
        self.applied_entries += 1;
        self.newest_entry_time = self.newest_entry_time.max(time);
        match change {
            Change::Create(definition, about) => {
                for old in &mut self.tables {
                    if old.value.name() == definition.name && !old.has_ended() {
                        old.end(moment);
                    }
                }
                // An import lists things that were in the image all along, so it is visible at every time.
                let began = if definition.imported.is_some() {
                    Moment { time: Timestamp::ZERO, ..moment }
                } else {
                    moment
                };
                self.tables.push(Version::new(TableState::new(id, definition.into(), about, time), began));
            }
            Change::Describe(table, about) => self.table_mut(table).value.describe(about),
            Change::Delete(table) => self.table_mut(table).end(moment),
            Change::Rows(all) => {
                for changes in all {
                    self.table_mut(changes.table).value.change_rows(changes, moment);
                }
            }
            Change::Fence { at, is_scheduled } => {
                self.fence = self.fence.max(at);
                if is_scheduled {
                    self.last_scheduled_attempt = time;
                }
            }
            Change::Release(release) => self.releases.push(release),
            Change::Schedule(period) => self.release_period = period,
            Change::Inherit { .. } => {
                unreachable!("reading the journal replaces it by the entries it stands for")
            }
        }
    }
}
