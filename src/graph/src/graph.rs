//! One table. Its methods are in the modules that own each subject.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use store::{Key, Row, Store, Timestamp};
use volume::{Files, LabelVolume};

use crate::cache::Cached;
use crate::catalog::Table;
use crate::commit::Writer;
use crate::keys::{Keys, Kind, VALUE};
use crate::{Environment, Layout, Result, record};

/// A ChunkedGraph.
///
/// Reads take a time; [`Timestamp::MAX`] means the latest state, whatever any clock says.
/// Calls may read the disk, so make them from threads that may block.
pub struct Graph {
    pub(crate) env: Arc<Environment>,
    pub(crate) table: Table,
    pub(crate) keys: Keys,
    pub(crate) writer: Writer,
    pub(crate) store: Arc<dyn Store>,
    name: String,
    files: Files,
    imported_files: Files,
    volume: LabelVolume,
}

impl Graph {
    pub(crate) fn new(
        env: Arc<Environment>,
        name: &str,
        table: Table,
        files: Files,
        volume: LabelVolume,
    ) -> Self {
        Self {
            store: crate::fork::view(&env.store, &table),
            imported_files: env.files.join(&table.imported().folder),
            env,
            keys: Keys(table.imported().id),
            table,
            writer: Writer::default(),
            name: name.to_owned(),
            files,
            volume,
        }
    }

    /// The table's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Tells this table from any other that has had its name.
    pub fn identity(&self) -> &str {
        &self.table.folder
    }

    /// Whether it was forked from another table.
    pub fn is_sandbox(&self) -> bool {
        self.table.base.is_some()
    }

    /// Its geometry.
    pub fn layout(&self) -> &Layout {
        &self.table.contents.layout
    }

    /// Its supervoxels' voxels.
    pub fn volume(&self) -> &LabelVolume {
        &self.volume
    }

    /// Where its image is, as a precomputed volume, if it has one.
    pub fn image_files(&self) -> Files {
        self.env.files.join(self.table.voxel_folder()).join("image")
    }

    /// The folder of its bulk files.
    pub fn files(&self) -> &Files {
        &self.files
    }

    /// The folder of the files that follow from the import alone. A sandbox shares that of its original.
    pub fn imported_files(&self) -> &Files {
        &self.imported_files
    }

    /// The birth of the imported nodes. Every edit is later.
    pub fn created(&self) -> Timestamp {
        self.table.created
    }

    /// The time by this server's clock.
    pub fn now(&self) -> Timestamp {
        self.env.clock.now()
    }

    pub(crate) fn store(&self) -> &dyn Store {
        &*self.store
    }

    /// A value from [`Self::cache`], unless it has had to make room.
    pub fn cached<T: Cached>(&self, id: u64) -> Option<Arc<T>> {
        self.env.cache.get(self.table.id, id)
    }

    /// Keeps a value that never changes, within the limit that all tables share.
    pub fn cache<T: Cached>(&self, id: u64, value: T) -> Arc<T> {
        self.env.cache.insert(self.table.id, id, value)
    }

    /// The rows of `ids`, in order, in one round trip, or in none if there are no ids.
    pub(crate) async fn rows(&self, kind: Kind, ids: &[u64], at: Timestamp) -> Result<Vec<(Key, Row)>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let keys: Vec<Key> = ids.iter().map(|&id| self.keys.row(kind, id)).collect();
        let rows = self.store().read(&keys, at).await?;
        Ok(keys.into_iter().zip(rows).collect())
    }

    /// The same, for rows that hold one value.
    pub(crate) async fn values<T: DeserializeOwned>(
        &self,
        kind: Kind,
        ids: &[u64],
    ) -> Result<Vec<Option<T>>> {
        self.rows(kind, ids, Timestamp::MAX)
            .await?
            .iter()
            .map(|(key, row)| record::get(key, row, VALUE))
            .collect()
    }
}
