//! The tables at one moment.

use std::sync::Arc;

use graph::{Error, Graph, Result, Timestamp};
use volume::Resolution;

use crate::definition::{About, Definition};
use crate::sorted::Ranges;
use crate::state::{Lived, Stamp, TableState};
use crate::value::Row;
use crate::{SYNAPSES, Tables};

/// All annotation tables of a graph, live or as released.
#[derive(Clone)]
pub struct View {
    pub(crate) tables: Arc<Tables>,
    pub(crate) moment: Stamp,
    /// No edit can still appear at its time.
    pub(crate) is_sealed: bool,
}

/// One table of a view.
#[derive(Clone)]
#[non_exhaustive]
pub struct Table {
    /// As it is now, whatever the view's time.
    pub about: About,
    /// When it was made or imported.
    pub created: Timestamp,
    pub(crate) id: u128,
    pub(crate) definition: Arc<Definition>,
    index: usize,
}

impl Table {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.definition.name
    }

    /// The name of its form in CAVE.
    pub fn schema(&self) -> &str {
        &self.definition.schema
    }

    /// The units of its positions.
    pub fn resolution(&self) -> Resolution {
        self.definition.resolution
    }

    /// The table that its rows refer to.
    pub fn reference(&self) -> Option<&str> {
        self.definition.reference.as_deref()
    }
}

impl View {
    pub(crate) fn new(tables: Arc<Tables>, moment: Stamp, is_sealed: bool) -> Self {
        Self { tables, moment, is_sealed }
    }

    pub(crate) fn graph(&self) -> &Arc<Graph> {
        &self.tables.graph
    }

    /// Its time.
    pub fn time(&self) -> Timestamp {
        self.moment.time
    }

    /// For work that asks the graph more than once, and must get answers of one moment.
    pub(crate) async fn sealed(&self) -> Result<Self> {
        let time = if self.is_sealed { self.time() } else { self.graph().seal().await?.min(self.time()) };
        Ok(Self::new(self.tables.clone(), Stamp { time, ..self.moment }, true))
    }

    /// By name. A table that was replaced later still has its name.
    pub fn tables(&self) -> Vec<Table> {
        let state = self.tables.state.read();
        let standing = state.tables.iter().enumerate().filter(|(_, table)| table.stands_at(self.moment));
        let mut tables = Vec::from_iter(standing.map(|(index, Lived { value, .. })| Table {
            about: value.about.clone(),
            created: value.created,
            id: value.id,
            definition: value.definition.clone(),
            index,
        }));
        tables.sort_by(|a, b| a.name().cmp(b.name()));
        tables.dedup_by(|later, first| later.name() == first.name());
        tables
    }

    /// The table of that name.
    pub fn table(&self, name: &str) -> Result<Table> {
        let when = if self.time() == Timestamp::MAX { "" } else { " at that time or in that release" };
        self.tables()
            .into_iter()
            .find(|table| table.name() == name)
            .ok_or_else(|| Error::NotFound(format!("there is no annotation table {name}{when}")))
    }

    /// The table of synapses that is meant when none is named: [`SYNAPSES`], or else the oldest.
    pub fn main_synapses(&self) -> Option<Table> {
        self.tables()
            .into_iter()
            .filter(|table| table.definition.sides().is_some())
            .min_by_key(|table| (table.name() != SYNAPSES, table.index))
    }

    pub(crate) fn with_state<T>(&self, table: &Table, read: impl FnOnce(&TableState) -> T) -> T {
        read(&self.tables.state.read().tables[table.index].value)
    }

    fn standing<'a>(&self, versions: &'a [Lived<Row>]) -> Option<&'a Row> {
        versions.iter().find(|version| version.stands_at(self.moment)).map(|version| &version.value)
    }

    /// How many rows it has.
    pub fn count(&self, table: &Table) -> u64 {
        self.with_state(table, |state| {
            let removed = state.removed.values().filter(|removal| removal.is_by(self.moment)).count();
            let posted = state.posted.values().filter_map(|versions| self.standing(versions)).count();
            table.definition.base.as_ref().map_or(0, |base| base.rows) + posted as u64 - removed as u64
        })
    }

    /// The posted rows with these ids, or at these places of a bound point, by id.
    pub(crate) fn posted(&self, table: &Table, point: Option<usize>, ranges: &Ranges) -> Vec<Row> {
        self.with_state(table, |state| {
            let all_versions: Vec<_> = match point {
                None => ranges
                    .iter()
                    .flat_map(|ids| state.posted.range(ids.clone()))
                    .map(|entry| entry.1)
                    .collect(),
                Some(point) => {
                    let found = ranges.iter().flat_map(|places| {
                        state.places.range((point, *places.start(), 0)..=(point, *places.end(), u64::MAX))
                    });
                    graph::distinct(found.map(|entry| entry.2)).iter().map(|id| &state.posted[id]).collect()
                }
            };
            all_versions.into_iter().filter_map(|versions| self.standing(versions)).cloned().collect()
        })
    }

    pub(crate) fn drop_removed(&self, table: &Table, imported: &mut Vec<Row>) {
        self.with_state(table, |state| {
            if !state.removed.is_empty() {
                imported.retain(|row| {
                    !state.removed.get(&row[0].id()).is_some_and(|removal| removal.is_by(self.moment))
                });
            }
        });
    }
}
