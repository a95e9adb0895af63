//! Shows the tables and their posted rows as they were at one moment of the journal.

use std::sync::Arc;

use graph::{Error, Result, Timestamp};
use parking_lot::RwLock;

use super::moment::Moment;
use super::state::State;
use crate::error::refused;
use crate::model::{Row, SYNAPSES, Table};
use crate::storage::KeyRanges;

/// The journal's state at one moment. It answers from memory, and reads neither files nor the graph.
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

    /// Returns a view of the same entries as of another time.
    pub(crate) fn at_time(&self, time: Timestamp) -> Self {
        Self::new(self.state.clone(), Moment { time, ..self.moment })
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

    pub(crate) fn count(&self, table: &Table) -> u64 {
        self.state.read().table(table).count(self.moment)
    }

    /// Returns some posted rows, sorted by id.
    ///
    /// Without a `point`, `ranges` selects ids. With one, it selects the anchors of the bound point of that number.
    pub(crate) fn posted_rows(&self, table: &Table, point: Option<usize>, ranges: &KeyRanges) -> Vec<Row> {
        self.state.read().table(table).posted_rows(point, ranges, self.moment)
    }

    /// Takes the rows that have been removed out of some rows that were read from the table's files.
    pub(crate) fn drop_removed(&self, table: &Table, imported: &mut Vec<Row>) {
        self.state.read().table(table).drop_removed(imported, self.moment);
    }

    /// Returns whether a row with any of these ids has ever been posted or removed, at whatever moment.
    pub(crate) fn any_posted_or_removed(&self, table: &Table, ids: &[u64]) -> bool {
        let state = self.state.read();
        ids.iter().any(|&id| state.table(table).was_posted_or_removed(id))
    }

    /// Returns the highest id that a row of the table has ever had.
    pub(crate) fn highest_id(&self, table: &Table) -> Option<u64> {
        self.state.read().table(table).highest_id()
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
