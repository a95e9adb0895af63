//! Shows the tables and their posted rows as they were at one moment of the journal.

use std::sync::Arc;

use graph::{Error, Result, Timestamp};
use parking_lot::RwLock;

use super::moment::Moment;
use super::row_history::{EVER, HistoryReader};
use super::state::State;
use crate::error::refused;
use crate::model::{SYNAPSES, Table};

/// The journal's state at one moment. It reads neither the store, nor imported files, nor the graph.
#[derive(Clone)]
pub(crate) struct JournalView {
    state: Arc<RwLock<State>>,
    moment: Moment,
}

impl JournalView {
    pub(super) fn new(state: Arc<RwLock<State>>, moment: Moment) -> Self {
        Self { state, moment }
    }

    pub(crate) fn moment(&self) -> Moment {
        self.moment
    }

    /// Returns the tables, sorted by name.
    pub(crate) fn tables(&self) -> Vec<Table> {
        let mut tables = self.state.read().tables_at(self.moment);
        tables.sort_by(|a, b| a.name().cmp(b.name()));
        // An import is visible even before it replaced a table. Until then, the older table keeps the name.
        tables.dedup_by(|later, first| later.name() == first.name());
        tables
    }

    pub(crate) fn table(&self, name: &str) -> Result<Table> {
        let when = if self.moment.time == Timestamp::MAX { "" } else { " at that time or in that release" };
        self.tables()
            .into_iter()
            .find(|table| table.name() == name)
            .ok_or_else(|| Error::NotFound(format!("there is no annotation table {name}{when}")))
    }

    pub(crate) fn main_synapses(&self) -> Option<Table> {
        self.tables()
            .into_iter()
            .filter(|table| table.definition().sides().is_some())
            .min_by_key(|table| (table.name() != SYNAPSES, table.index()))
    }

    /// Starts to read the posted and removed rows.
    pub(crate) fn history(&self) -> HistoryReader {
        self.state.read().history().reader(self.moment)
    }

    /// Returns how many rows have been posted to a table and how many removed from it.
    pub(crate) fn changes(&self, table: &Table) -> Result<[u64; 2]> {
        self.history().totals(table.id()).map(|totals| [totals.added, totals.removed])
    }

    pub(crate) fn count(&self, table: &Table) -> Result<u64> {
        let [added, removed] = self.changes(table)?;
        Ok(table.definition().imported.as_ref().map_or(0, |imported| imported.rows) + added - removed)
    }

    /// Returns whether a row with any of these sorted ids has ever been posted or removed, at whatever moment.
    pub(crate) fn any_posted_or_removed(&self, table: &Table, ids: &[u64]) -> Result<bool> {
        let mut history = self.state.read().history().reader(EVER);
        Ok(!history.changed_among(table.id(), ids.iter().copied())?.is_empty())
    }

    /// Returns the highest id that a row of the table has ever had.
    pub(crate) fn highest_id(&self, table: &Table) -> Result<Option<u64>> {
        let mut history = self.state.read().history().reader(EVER);
        let imported = table.definition().imported.as_ref().map(|imported| imported.by_id.last_key());
        Ok(history.totals(table.id())?.highest_id.max(imported))
    }

    /// Fails if a table has this name in any letter case, because some disks would store both in one release
    /// file.
    pub(crate) fn ensure_free(&self, name: &str) -> Result<()> {
        match self.tables().iter().find(|table| table.name().eq_ignore_ascii_case(name)) {
            Some(table) => Err(refused(format!("the annotation table {} exists already", table.name()))),
            None => Ok(()),
        }
    }

    /// Returns the reference tables that refer to the table `name`.
    pub(crate) fn referrers(&self, name: &str) -> Vec<Table> {
        self.tables().into_iter().filter(|table| table.reference() == Some(name)).collect()
    }

    pub(crate) fn ensure_unreferenced(&self, name: &str) -> Result<()> {
        self.referrers(name).first().map_or(Ok(()), |other| {
            Err(refused(format!("the table {} refers to {name}: delete that first", other.name())))
        })
    }

    /// Returns `table` with its present metadata, or fails if it has been deleted or replaced.
    pub(crate) fn current(&self, table: &Table) -> Result<Table> {
        Some(self.table(table.name())?)
            .filter(|now| now.id() == table.id())
            .ok_or_else(|| refused(format!("{} has just been replaced", table.name())))
    }
}
