//! What the journal's entries add up to. Nothing is ever taken out of it, so any earlier state can be seen in it too.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use graph::{Timestamp, UserId};
use serde::{Deserialize, Serialize};

use crate::definition::{About, Definition};
use crate::release::Release;
use crate::value::Row;

/// A row that was posted, with the place of each bound point.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Placed {
    pub(crate) row: Row,
    pub(crate) places: Vec<u64>,
}

/// Rows are removed first.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RowChanges {
    pub(crate) table: u128,
    pub(crate) removed: Vec<u64>,
    pub(crate) added: Vec<Placed>,
}

/// A table is named by the id of the entry that made it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Change {
    /// It ends the table of the same name, if there is one.
    Create(Box<Definition>, About),
    Describe(u128, About),
    Delete(u128),
    Rows(Vec<RowChanges>),
    /// All later entries are later than this time.
    Seal {
        at: Timestamp,
        is_scheduled: bool,
    },
    Release(Release),
    /// Seconds between releases.
    Schedule(Option<u64>),
    /// Starts a sandbox's journal: it stands for the first entries of another, as of a time.
    Inherit {
        journal: String,
        length: u64,
        at: Timestamp,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// Random.
    pub(crate) id: u128,
    pub(crate) time: Timestamp,
    pub(crate) user: UserId,
    pub(crate) change: Change,
}

/// When something happened: after how many entries, and at what time.
#[derive(Clone, Copy)]
pub(crate) struct Stamp {
    pub(crate) entries: u64,
    pub(crate) time: Timestamp,
}

impl Stamp {
    pub(crate) fn is_by(self, moment: Self) -> bool {
        self.entries < moment.entries && self.time <= moment.time
    }
}

pub(crate) struct Lived<T> {
    pub(crate) value: T,
    pub(crate) born: Stamp,
    pub(crate) ended: Option<Stamp>,
}

impl<T> Lived<T> {
    pub(crate) fn stands_at(&self, moment: Stamp) -> bool {
        self.born.is_by(moment) && !self.ended.is_some_and(|end| end.is_by(moment))
    }
}

pub(crate) struct TableState {
    pub(crate) id: u128,
    pub(crate) definition: Arc<Definition>,
    pub(crate) created: Timestamp,
    pub(crate) about: About,
    /// Each id's versions, oldest first.
    pub(crate) posted: BTreeMap<u64, Vec<Lived<Row>>>,
    /// The number of a bound point, a place, and an id.
    pub(crate) places: BTreeSet<(usize, u64, u64)>,
    /// Of the imported rows.
    pub(crate) removed: HashMap<u64, Stamp>,
}

impl TableState {
    fn change_rows(&mut self, RowChanges { removed, added, .. }: RowChanges, stamp: Stamp) {
        for id in removed {
            match self.posted.get_mut(&id).and_then(|versions| versions.last_mut()) {
                Some(version) => version.ended = Some(stamp),
                None => drop(self.removed.insert(id, stamp)),
            }
        }
        for Placed { row, places } in added {
            let id = row[0].id();
            self.places.extend(places.into_iter().enumerate().map(|(point, place)| (point, place, id)));
            self.posted.entry(id).or_default().push(Lived { value: row, born: stamp, ended: None });
        }
    }
}

#[derive(Default)]
pub(crate) struct State {
    /// How many entries are stored, and how many they stand for.
    pub(crate) length: u64,
    pub(crate) entries: u64,
    pub(crate) newest: Timestamp,
    pub(crate) sealed: Timestamp,
    pub(crate) tables: Vec<Lived<TableState>>,
    pub(crate) releases: Vec<Release>,
    pub(crate) period: Option<u64>,
    pub(crate) last_attempt: Timestamp,
}

impl State {
    fn table(&mut self, id: u128) -> &mut Lived<TableState> {
        self.tables.iter_mut().find(|table| table.value.id == id).expect("an earlier entry has made it")
    }

    pub(crate) fn apply(&mut self, Entry { id, time, change, .. }: Entry) {
        let stamp = Stamp { entries: self.entries, time };
        (self.entries, self.newest) = (self.entries + 1, self.newest.max(time));
        match change {
            Change::Create(definition, about) => {
                for old in
                    self.tables.iter_mut().filter(|table| table.value.definition.name == definition.name)
                {
                    old.ended.get_or_insert(stamp);
                }
                // What a machine has found in the image was always there, so an import shows at every time.
                let born =
                    if definition.base.is_some() { Stamp { time: Timestamp::ZERO, ..stamp } } else { stamp };
                let (posted, places, removed) = Default::default();
                let value = TableState {
                    id,
                    definition: definition.into(),
                    created: time,
                    about,
                    posted,
                    places,
                    removed,
                };
                self.tables.push(Lived { value, born, ended: None });
            }
            Change::Describe(table, about) => self.table(table).value.about = about,
            Change::Delete(table) => self.table(table).ended = Some(stamp),
            Change::Rows(all) => all
                .into_iter()
                .for_each(|changes| self.table(changes.table).value.change_rows(changes, stamp)),
            Change::Seal { at, is_scheduled } => {
                self.sealed = self.sealed.max(at);
                self.last_attempt = if is_scheduled { time } else { self.last_attempt };
            }
            Change::Release(release) => self.releases.push(release),
            Change::Schedule(period) => self.period = period,
            Change::Inherit { .. } => unreachable!("it is replaced by what it stands for"),
        }
    }
}
