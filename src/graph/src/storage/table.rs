//! Access to the rows, files and cache entries of one table, on which the other stores are built.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use store::{Cell, Key, Mutation, Row, RowWrite, Store, Timestamp};
use volume::{Files, LabelVolume};

use super::environment::Environment;
use super::keys::{Keys, Kind, VALUE};
use super::registry::TableEntry;
use crate::error::{Error, Result};
use crate::model::{Counts, Event, Layout};
use crate::record;
use crate::support::{Cached, Cancellation};

/// Part of a long list.
#[non_exhaustive]
pub struct Page<T> {
    /// The items, in the order in which they are stored.
    pub items: Vec<T>,
    /// If there are more, this is what to pass as `after` to get them.
    pub next: Option<Vec<u8>>,
}

/// One table's part of the store, of the bulk files and of the cache.
pub(crate) struct TableStore {
    env: Arc<Environment>,
    name: String,
    entry: TableEntry,
    keys: Keys,
    cache_prefix: u32,
    store: Arc<dyn Store>,
    files: Files,
    imported_files: Files,
    volume: LabelVolume,
}

impl TableStore {
    /// Opens a table whose rows are in `store`. For a sandbox, that is an overlay over the environment's store.
    pub(super) fn open(
        env: Arc<Environment>,
        name: &str,
        entry: TableEntry,
        store: Arc<dyn Store>,
    ) -> Result<Self> {
        if !entry.contents.layout.is_well_formed() {
            return Err(Error::damaged(format!("table {name} has an impossible layout")));
        }
        let voxels = match entry.contents.foreign_volume() {
            Some(location) => Files::open(location, Path::new("/"))?,
            None => env.files().join(entry.voxel_folder()).join("volume"),
        };
        let info = serde_json::from_str(&entry.contents.volume_info).map_err(Error::damaged)?;
        Ok(Self {
            name: name.to_owned(),
            keys: Keys(entry.imported().id),
            cache_prefix: env.new_cache_prefix(),
            store,
            files: env.files().join(&entry.folder),
            imported_files: env.files().join(&entry.imported().folder),
            volume: LabelVolume::with_info(voxels, info)?,
            entry,
            env,
        })
    }

    pub(crate) fn env(&self) -> &Environment {
        &self.env
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn entry(&self) -> &TableEntry {
        &self.entry
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.entry.contents.layout
    }

    pub(crate) fn created(&self) -> Timestamp {
        self.entry.created
    }

    pub(crate) fn now(&self) -> Timestamp {
        self.env.now()
    }

    /// Returns the time of a node's birth. `None` stands for the import.
    pub(crate) fn time_of(&self, birth: Option<Event>) -> Timestamp {
        birth.map_or(self.created(), |birth| birth.time)
    }

    pub(crate) fn files(&self) -> &Files {
        &self.files
    }

    pub(crate) fn imported_files(&self) -> &Files {
        &self.imported_files
    }

    pub(crate) fn image_files(&self) -> Files {
        self.env.files().join(self.entry.voxel_folder()).join("image")
    }

    pub(crate) fn volume(&self) -> &LabelVolume {
        &self.volume
    }

    pub(crate) fn cached<T: Cached>(&self, id: u64) -> Option<Arc<T>> {
        self.env.cache().get(self.cache_prefix, id)
    }

    pub(crate) fn cache<T: Cached>(&self, id: u64, value: T) -> Arc<T> {
        self.env.cache().insert(self.cache_prefix, id, value)
    }

    pub(crate) fn store(&self) -> &dyn Store {
        &*self.store
    }

    pub(super) fn shared_store(&self) -> &Arc<dyn Store> {
        &self.store
    }

    pub(crate) fn keys(&self) -> Keys {
        self.keys
    }

    pub(crate) fn key(&self, kind: Kind, id: u64) -> Key {
        self.keys.row(kind, id)
    }

    /// Reads the rows of `ids` in order, in one round trip, or in none if there are no ids.
    pub(crate) async fn rows(&self, kind: Kind, ids: &[u64], at: Timestamp) -> Result<Vec<(Key, Row)>> {
        Cancellation::check()?;
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let keys: Vec<Key> = ids.iter().map(|&id| self.key(kind, id)).collect();
        let rows = self.store().read(&keys, at).await?;
        Ok(keys.into_iter().zip(rows).collect())
    }

    /// Writes rows among which a key may repeat. The store takes each key only once in a write.
    pub(crate) async fn write_merged(&self, rows: Vec<RowWrite>) -> Result<()> {
        let mut merged: BTreeMap<Key, Vec<Mutation>> = BTreeMap::new();
        rows.into_iter().for_each(|row| merged.entry(row.key).or_default().extend(row.mutations));
        let rows = merged.into_iter().map(|(key, mutations)| RowWrite { key, mutations });
        Ok(self.store().write(rows.collect()).await?)
    }

    /// Reads every row of one kind.
    pub(crate) async fn all_rows(&self, kind: Kind) -> Result<Vec<(Key, Row)>> {
        Ok(self.store().scan_all(self.keys.all_of(kind)).await?)
    }

    /// Collects up to `limit` items from the cells of one kind of row, in the order in which they are stored.
    pub(crate) async fn page_of_cells<T>(
        &self,
        kind: Kind,
        after: &[u8],
        limit: usize,
        item: impl Fn(&Key, &Row, &Cell) -> Result<Option<T>>,
    ) -> Result<Page<T>> {
        let mut range = self.keys.all_of(kind);
        let prefix = range.start.len();
        range.start.extend(after.iter().take(Keys::SALT_AND_ID_BYTES));
        let mut page = Page { items: Vec::new(), next: None };
        let mut last = Vec::new();
        while !range.is_empty() {
            Cancellation::check()?;
            for (key, row) in self.store().next_page(&mut range, limit.clamp(16, 256)).await? {
                for cell in &row.0 {
                    let position = [&key[prefix..], &cell.column].concat();
                    if *position > *after
                        && let Some(found) = item(&key, &row, cell)?
                    {
                        if page.items.len() == limit {
                            return Ok(Page { next: Some(last), ..page });
                        }
                        page.items.push(found);
                        last = position;
                    }
                }
            }
        }
        Ok(page)
    }

    /// Reads and decodes rows that hold a single value, in one round trip.
    pub(crate) async fn values<T: DeserializeOwned>(
        &self,
        kind: Kind,
        ids: &[u64],
    ) -> Result<Vec<Option<T>>> {
        let rows = self.rows(kind, ids, Timestamp::MAX).await?;
        rows.iter().map(|(key, row)| record::get(key, row, VALUE)).collect()
    }

    pub(crate) async fn value<T: DeserializeOwned>(&self, kind: Kind, id: u64) -> Result<Option<T>> {
        Ok(self.values(kind, &[id]).await?.pop().flatten())
    }

    /// Returns the size that the graph had when it was imported.
    pub(crate) async fn imported_counts(&self) -> Result<Counts> {
        let counts = self.value(Kind::Counts, 0).await?;
        counts.ok_or_else(|| Error::damaged(format!("table {} has lost its counts", self.name)))
    }

    pub(crate) fn imported_counts_row(&self, counts: &Counts) -> RowWrite {
        record::put(self.key(Kind::Counts, 0), VALUE, counts)
    }

    /// Returns the time to give a new version of a cell: now, or just after the newest version if that is later.
    ///
    /// The store may repeat a write late. Because the newest version counts, such a repeat cannot win.
    pub(crate) async fn next_version(&self, key: &Key, column: &[u8]) -> Result<Timestamp> {
        let row = self.store().read_row(key.clone()).await?;
        Ok(self.now().max(row.get(column).map_or(Timestamp::ZERO, |cell| cell.time).next()))
    }
}
