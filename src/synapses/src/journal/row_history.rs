//! Keeps the whole history of a journal's posted and removed rows in temporary files, sorted for queries.
//!
//! The journal in the store is the truth, and each process sorts it for itself. So these files need no format
//! version, no sync and no clearing up. A sandbox adds only its own changes, and reads the rest from its original.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use graph::{Result, Timestamp, distinct};
use serde::{Deserialize, Serialize};

use super::entry::{Entry, RowChanges};
use super::moment::Moment;
use crate::storage::spill_map::{Key, MapReader, Record, SpillMap};
use crate::storage::{KeyRanges, decode, encode};

/// A moment that includes everything.
pub(super) const EVER: Moment = Moment { entries: u64::MAX, time: Timestamp::MAX };
/// This stands in for a table's id in the records about the journal as a whole.
const JOURNAL: u128 = 0;

/// The sections of a table's records. The comments give the rest of the key, and the value.
#[derive(Clone, Copy)]
pub(crate) enum Section {
    /// A row's id and the number of an entry that removes or adds it. The value is the time and the cells.
    Changes,
    /// The inverted time and number of an entry. The value is the [`Totals`] after it.
    Totals,
    /// The number of an entry that creates, describes or deletes a table. The value is the entry.
    Entries,
    /// The row that a row refers to, and that row's own id.
    Targets,
    /// The anchor of the bound point with this number, and the row's id.
    Anchors(usize),
}

/// What the changes to a table's rows add up to.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Totals {
    pub(super) added: u64,
    pub(super) removed: u64,
    pub(super) highest_id: Option<u64>,
}

fn key(table: u128, section: Section, first: u64, second: u64) -> Key {
    let tag = match section {
        Section::Changes => 0,
        Section::Totals => 1,
        Section::Entries => 2,
        Section::Targets => 3,
        Section::Anchors(point) => 4 + point as u64,
    };
    // A table's id is random, so 56 of its bits tell it from all others.
    [(table as u64) << 8 | tag, first, second]
}

/// The history of one journal.
#[derive(Clone)]
pub(super) struct RowHistory {
    /// The journals that a sandbox inherits from, oldest first and each as far as it is inherited, and then its own.
    layers: Vec<(Arc<SpillMap>, Option<Moment>)>,
}

impl RowHistory {
    pub(super) fn new(scratch: PathBuf) -> Self {
        Self { layers: vec![(Arc::new(SpillMap::new(scratch)), None)] }
    }

    fn own(&self) -> &SpillMap {
        &self.layers[self.layers.len() - 1].0
    }

    /// Puts the history of an original, up to a moment, beneath this one.
    pub(super) fn inheriting(&self, original: &Self, until: Moment) -> Self {
        let limited = |(map, limit): &(Arc<SpillMap>, Option<Moment>)| {
            let limit = limit.unwrap_or(until);
            (map.clone(), Some(Moment { time: limit.time.min(until.time), ..limit }))
        };
        Self { layers: original.layers.iter().map(limited).chain(self.layers.last().cloned()).collect() }
    }

    pub(super) fn reader(&self, view: Moment) -> HistoryReader {
        let layer = |(map, limit): &(Arc<SpillMap>, Option<Moment>)| {
            (map.reader(), limit.map_or(view, |limit| Moment { time: limit.time.min(view.time), ..limit }))
        };
        HistoryReader { layers: self.layers.iter().map(layer).collect() }
    }

    /// Keeps an entry about tables, for sandboxes to inherit.
    pub(super) fn add_entry(&self, entry: &Entry, moment: Moment) -> Result<()> {
        self.own().extend(vec![(
            key(JOURNAL, Section::Entries, moment.entries, 0),
            encode(entry, Vec::new()).into(),
        )])
    }

    /// Returns those entries that come before the number `end`.
    pub(super) fn entries_before(&self, end: u64) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        let keep = |key: Key, value: &[u8]| {
            if key[1] < end {
                entries.push(decode(value)?);
            }
            Ok(key[1] < end)
        };
        let [first, last] = [0, u64::MAX].map(|number| key(JOURNAL, Section::Entries, number, 0));
        self.own().reader().visit(first, last, keep)?;
        Ok(entries)
    }

    /// Counts the entries that change rows, up to a moment.
    pub(super) fn count_row_entries(&self, until: Moment) -> Result<u64> {
        Ok(self.reader(until).totals(JOURNAL)?.added)
    }

    /// Adds the changes of one entry. `target_column` gives the column by which a table refers to another.
    pub(super) fn add_rows(
        &self,
        all: Vec<RowChanges>,
        moment: Moment,
        target_column: impl Fn(u128) -> Option<usize>,
    ) -> Result<()> {
        let mut before = self.reader(Moment { time: Timestamp::MAX, ..moment });
        let totals_record = |table, totals: Totals| -> Record {
            (
                key(table, Section::Totals, !moment.time.millis(), !moment.entries),
                encode(&totals, Vec::new()).into(),
            )
        };
        let entries = Totals { added: before.totals(JOURNAL)?.added + 1, ..Totals::default() };
        let mut records = vec![totals_record(JOURNAL, entries)];
        let time = encode(&moment.time, Vec::new());
        for RowChanges { table, removed, added } in all {
            let mut totals = before.totals(table)?;
            totals.added += added.len() as u64;
            totals.removed += removed.len() as u64;
            totals.highest_id = totals.highest_id.max(added.iter().map(|row| row.id).max());
            records.push(totals_record(table, totals));
            let change = |id, is_added: bool| {
                key(table, Section::Changes, id, 2 * moment.entries + u64::from(is_added))
            };
            records.extend(removed.into_iter().map(|id| (change(id, false), time[..].into())));
            let target_column = target_column(table);
            for row in added {
                let anchors =
                    row.anchors.iter().enumerate().map(|(point, &anchor)| (Section::Anchors(point), anchor));
                let target = target_column.map(|column| (Section::Targets, row.unpack().row[column].id()));
                records.extend(
                    anchors
                        .chain(target)
                        .map(|(section, at)| (key(table, section, at, row.id), Box::default())),
                );
                records.push((change(row.id, true), [&time, &*row.cells].concat().into()));
            }
        }
        drop(before);
        self.own().extend(records)
    }
}

/// The encoded cells of each row that has been changed, or `None` if its last change removed it.
pub(crate) type ChangedRows = BTreeMap<u64, Option<Box<[u8]>>>;

/// Reads the history as of one moment.
pub(crate) struct HistoryReader {
    layers: Vec<(MapReader, Moment)>,
}

impl HistoryReader {
    pub(super) fn totals(&mut self, table: u128) -> Result<Totals> {
        for (map, view) in self.layers.iter_mut().rev() {
            let mut found = None;
            let first = key(table, Section::Totals, !view.time.millis(), 0);
            map.visit(first, key(table, Section::Totals, u64::MAX, u64::MAX), |key, value| {
                if !key[2] < view.entries {
                    found = Some(decode(value)?);
                }
                Ok(found.is_none())
            })?;
            if let Some(totals) = found {
                return Ok(totals);
            }
        }
        Ok(Totals::default())
    }

    /// Adds the rows with these ids that have been changed to `found`, but no more than about `limit` of them.
    /// Returns the last id that it has dealt with.
    pub(crate) fn changed_rows(
        &mut self,
        table: u128,
        ids: RangeInclusive<u64>,
        limit: usize,
        found: &mut ChangedRows,
    ) -> Result<u64> {
        let (first, mut last) = ids.into_inner();
        for (map, view) in &mut self.layers {
            let mut count = 0;
            let mut current = None;
            let end = key(table, Section::Changes, last, u64::MAX);
            map.visit(key(table, Section::Changes, first, 0), end, |[_, id, change], value| {
                if let Some(finished) = current.replace(id).filter(|&before| before != id) {
                    count += 1;
                    if count >= limit {
                        last = finished;
                        return Ok(false);
                    }
                }
                let (time, cells) = postcard::take_from_bytes(value).map_err(crate::error::scratch_failed)?;
                if (Moment { entries: change / 2, time }).is_visible_at(*view) {
                    found.insert(id, (change % 2 == 1).then(|| cells.into()));
                }
                Ok(true)
            })?;
        }
        if let Some(next) = last.checked_add(1) {
            found.split_off(&next);
        }
        Ok(last)
    }

    /// Returns the rows with any of these sorted ids that have been changed.
    pub(crate) fn changed_among(
        &mut self,
        table: u128,
        ids: impl IntoIterator<Item = u64>,
    ) -> Result<ChangedRows> {
        let mut found = ChangedRows::new();
        for id in ids {
            self.changed_rows(table, id..=id, usize::MAX, &mut found)?;
        }
        Ok(found)
    }

    /// Returns the sorted ids of all rows that have ever had one of some anchors or targets, or `None` if there
    /// are more than `most`.
    pub(crate) fn ids_by(
        &mut self,
        table: u128,
        section: Section,
        ranges: &KeyRanges,
        most: usize,
    ) -> Result<Option<Vec<u64>>> {
        let mut ids = Vec::new();
        for (map, _) in &mut self.layers {
            for range in ranges {
                map.visit(
                    key(table, section, *range.start(), 0),
                    key(table, section, *range.end(), u64::MAX),
                    |key, _| {
                        ids.push(key[2]);
                        Ok(ids.len() <= most)
                    },
                )?;
                if ids.len() > most {
                    return Ok(None);
                }
            }
        }
        Ok(Some(distinct(ids)))
    }
}
