//! Holds in memory every change that was made to the rows of one table.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use graph::{Timestamp, distinct};

use super::entry::{PostedRow, RowChanges};
use super::moment::{Moment, Version};
use crate::model::{About, Definition, Row, Table};
use crate::storage::KeyRanges;

/// One table with the whole history of its posted and removed rows. Its imported rows stay in files.
pub(super) struct TableState {
    id: u128,
    definition: Arc<Definition>,
    created: Timestamp,
    about: About,
    /// The versions of each posted row by its id, oldest first.
    posted: BTreeMap<u64, Vec<Version<Row>>>,
    /// An index of the posted rows. Each item holds the number of a bound point, that point's anchor, and the
    /// row's id.
    by_anchor: BTreeSet<(usize, u64, u64)>,
    /// The imported rows that were removed, by id, each with the moment of its removal.
    removed: HashMap<u64, Moment>,
}

fn version_at(versions: &[Version<Row>], moment: Moment) -> Option<&Row> {
    versions.iter().find(|version| version.exists_at(moment)).map(|version| &version.value)
}

impl TableState {
    pub(super) fn new(id: u128, definition: Arc<Definition>, about: About, created: Timestamp) -> Self {
        Self {
            id,
            definition,
            created,
            about,
            posted: BTreeMap::new(),
            by_anchor: BTreeSet::new(),
            removed: HashMap::default(),
        }
    }

    pub(super) fn id(&self) -> u128 {
        self.id
    }

    pub(super) fn name(&self) -> &str {
        &self.definition.name
    }

    /// Makes a handle to this table. `index` is its position among all tables that were ever created.
    pub(super) fn handle(&self, index: usize) -> Table {
        Table::new(self.id, index, self.definition.clone(), self.about.clone(), self.created)
    }

    pub(super) fn describe(&mut self, about: About) {
        self.about = about;
    }

    pub(super) fn change_rows(&mut self, RowChanges { removed, added, .. }: RowChanges, moment: Moment) {
        for id in removed {
            match self.posted.get_mut(&id).and_then(|versions| versions.last_mut()) {
                Some(version) => version.end(moment),
                None => drop(self.removed.insert(id, moment)),
            }
        }
        for PostedRow { row, anchors } in added {
            let id = row[0].id();
            self.by_anchor.extend(anchors.into_iter().enumerate().map(|(point, anchor)| (point, anchor, id)));
            self.posted.entry(id).or_default().push(Version::new(row, moment));
        }
    }

    /// Counts the imported and posted rows that exist at `moment`.
    pub(super) fn count(&self, moment: Moment) -> u64 {
        let removed = self.removed.values().filter(|removal| removal.is_visible_at(moment)).count();
        let posted = self.posted.values().filter_map(|versions| version_at(versions, moment)).count();
        self.definition.imported.as_ref().map_or(0, |imported| imported.rows) + posted as u64 - removed as u64
    }

    pub(super) fn posted_rows(&self, point: Option<usize>, ranges: &KeyRanges, moment: Moment) -> Vec<Row> {
        let all_versions: Vec<_> = match point {
            None => {
                ranges.iter().flat_map(|ids| self.posted.range(ids.clone())).map(|entry| entry.1).collect()
            }
            Some(point) => {
                let found = ranges.iter().flat_map(|anchors| {
                    self.by_anchor.range((point, *anchors.start(), 0)..=(point, *anchors.end(), u64::MAX))
                });
                distinct(found.map(|entry| entry.2)).iter().map(|id| &self.posted[id]).collect()
            }
        };
        all_versions.into_iter().filter_map(|versions| version_at(versions, moment)).cloned().collect()
    }

    pub(super) fn drop_removed(&self, imported: &mut Vec<Row>, moment: Moment) {
        if !self.removed.is_empty() {
            imported.retain(|row| {
                !self.removed.get(&row[0].id()).is_some_and(|removal| removal.is_visible_at(moment))
            });
        }
    }

    pub(super) fn was_posted_or_removed(&self, id: u64) -> bool {
        self.posted.contains_key(&id) || self.removed.contains_key(&id)
    }

    pub(super) fn highest_id(&self) -> Option<u64> {
        let imported = self.definition.imported.as_ref().map(|imported| imported.by_id.last_key());
        self.posted.keys().next_back().copied().max(imported)
    }
}
