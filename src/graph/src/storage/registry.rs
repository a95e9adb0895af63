//! The catalog's rows, which say what tables exist and whether each is complete.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use store::{Condition, Key, KeyRange, RowWrite, Timestamp};

use super::environment::Environment;
use super::keys::{Keys, Kind, VALUE};
use crate::error::{Error, Result};
use crate::model::Layout;
use crate::record;

const CATALOG: Keys = Keys(0);
/// The column with a table's id and stage. Conditional writes compare it, because a whole entry can be too large.
const STAGE: &[u8] = b"s";
const LONGEST_NAME: usize = 100;

/// How far the building of a table has come. Only a table that is ready is served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stage {
    Building,
    /// The table is whole, but the intermediate results of its import are still being deleted.
    Cleaning,
    Ready,
    /// The table is being deleted. It can become ready again only if it has not been closed yet.
    Deleting,
}

/// A table's row in the catalog.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct TableEntry {
    /// The number that starts each of the table's keys. No other table ever gets it.
    pub(crate) id: u32,
    pub(crate) stage: Stage,
    /// The time at which the imported nodes were born.
    pub(crate) created: Timestamp,
    /// The folder of the table's bulk files, relative to those of all tables.
    pub(crate) folder: String,
    pub(crate) contents: Contents,
    /// What the table was forked from, if it is a sandbox.
    pub(crate) base: Option<Box<Base>>,
}

/// The table and the moment that a sandbox starts from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Base {
    pub(crate) table: TableEntry,
    pub(crate) at: Timestamp,
}

impl TableEntry {
    /// Returns the table that was imported. That is this one, unless this one is a sandbox.
    pub(crate) fn imported(&self) -> &Self {
        self.base.as_ref().map_or(self, |base| base.table.imported())
    }

    /// Returns the tables that this one was forked from, the nearest first.
    pub(crate) fn ancestors(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(self.base.as_deref(), |base| base.table.base.as_deref()).map(|base| &base.table)
    }

    /// Returns the folder of the volumes that the table owns.
    pub(super) fn voxel_folder(&self) -> &str {
        self.contents
            .volume_location
            .as_ref()
            .filter(|_| self.contents.foreign_volume().is_none())
            .unwrap_or(&self.imported().folder)
    }

    fn row(&self, key: &Key) -> RowWrite {
        RowWrite::set(
            key.clone(),
            [record::cell(key, VALUE, self), record::cell(key, STAGE, &(self.id, self.stage))],
        )
    }
}

/// What a table is made from. An unfinished build is resumed only if this is the same.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contents {
    pub(crate) layout: Layout,
    /// Where the voxels are. `None` means the table's folder, and a relative path means another folder of the bulk
    /// files that the table owns. Either holds `volume`, and perhaps `image`. Anything else is a foreign volume.
    pub(crate) volume_location: Option<String>,
    /// The volume's precomputed `info`, as JSON.
    pub(crate) volume_info: String,
    /// Text that tells this input from any other.
    pub(crate) origin: String,
}

impl Contents {
    /// Returns the location of the volume, if the table only refers to it and has no copy of its own.
    pub(crate) fn foreign_volume(&self) -> Option<&str> {
        self.volume_location
            .as_deref()
            .filter(|location| location.starts_with('/') || location.contains("://"))
    }
}

fn key_of(name: &str) -> Result<Key> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-.".contains(c);
    if name.len() <= LONGEST_NAME
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(is_plain)
    {
        return Ok(CATALOG.named(name.as_bytes()));
    }
    Err(Error::Refused(format!(
        "a table's name must be up to {LONGEST_NAME} ASCII letters, digits, '_', '-' and '.', starting with a letter or digit"
    )))
}

/// Reads and changes the entries of tables. Every change is conditional, since several processes may build at once.
#[derive(Clone)]
pub(crate) struct Registry {
    env: Arc<Environment>,
}

impl Registry {
    pub(crate) fn new(env: Arc<Environment>) -> Self {
        Self { env }
    }

    pub(crate) fn check_name(name: &str) -> Result<()> {
        key_of(name).map(drop)
    }

    pub(crate) async fn entry(&self, name: &str) -> Result<Option<TableEntry>> {
        let Ok(key) = key_of(name) else { return Ok(None) };
        record::get(&key, &self.env.store().read_row(key.clone()).await?, VALUE)
    }

    /// Returns every table with its name, whatever its stage, in the order of the names.
    pub(crate) async fn all(&self) -> Result<Vec<(String, TableEntry)>> {
        let mut tables = Vec::new();
        for (key, row) in self.env.store().scan_all(CATALOG.all()).await? {
            let name = String::from_utf8_lossy(&key[CATALOG.named(&[]).len()..]).into_owned();
            tables.extend(record::get(&key, &row, VALUE)?.map(|table| (name, table)));
        }
        Ok(tables)
    }

    pub(crate) async fn ready_names(&self) -> Result<Vec<String>> {
        let tables = self.all().await?.into_iter();
        Ok(tables.filter(|(_, table)| table.stage == Stage::Ready).map(|(name, _)| name).collect())
    }

    /// Returns the unfinished table with this name and these contents, and makes it first if there is none.
    ///
    /// An unfinished table with other contents is discarded. A new table is dated now, unless `created` is given.
    pub(crate) async fn begin(
        &self,
        name: &str,
        contents: Contents,
        created: Option<Timestamp>,
        base: Option<Base>,
    ) -> Result<TableEntry> {
        let key = key_of(name)?;
        loop {
            match self.entry(name).await? {
                Some(table) if table.stage == Stage::Ready => {
                    return Err(Error::Refused(format!("table {name} exists already")));
                }
                Some(table) if table.stage == Stage::Deleting => {
                    return Err(Error::Refused(format!(
                        "table {name} is being deleted; if that was interrupted, run the command delete again"
                    )));
                }
                Some(table) if table.contents == contents => return Ok(table),
                Some(table) => self.discard(name, &table).await?,
                None => {
                    let id = self.env.store().increment(CATALOG.named(b"#tables"), 1).await? as u32;
                    let now = self.env.now();
                    let table = TableEntry {
                        id,
                        stage: Stage::Building,
                        created: created.unwrap_or(now),
                        folder: format!("tables/{name}-{}-{id}", now.millis()),
                        contents: contents.clone(),
                        base: base.clone().map(Box::new),
                    };
                    self.env.store().write_if(Condition::Absent(VALUE.into()), table.row(&key)).await?;
                }
            }
        }
    }

    /// Moves a table from one stage to the next. It is no error if another process has already done so.
    pub(crate) async fn advance(&self, name: &str, table: &TableEntry, from: Stage, to: Stage) -> Result<()> {
        let key = key_of(name)?;
        let before = TableEntry { stage: from, ..table.clone() };
        if self.replace(&key, &before, Some(to)).await.is_err() {
            // The store retries a read for much longer than a conditional write, so this outlasts an outage.
            self.entry(name).await?;
            self.replace(&key, &before, Some(to)).await?;
        }
        match self.entry(name).await? {
            Some(now) if now.id == table.id => Ok(()),
            _ => Err(Error::Refused(format!("another process has replaced table {name}"))),
        }
    }

    /// Gives a table another stage, or deletes its entry if `stage` is `None`. Returns `false`, and changes
    /// nothing, if the entry is no longer that of `table`.
    async fn replace(&self, key: &Key, table: &TableEntry, stage: Option<Stage>) -> Result<bool> {
        let unchanged = Condition::Equals(STAGE.into(), record::encode(key, &(table.id, table.stage)));
        let row = match stage {
            Some(stage) => TableEntry { stage, ..table.clone() }.row(key),
            None => RowWrite::delete(key.clone()),
        };
        Ok(self.env.store().write_if(unchanged, row).await?)
    }

    /// Stores a changed entry for a table whose id and stage are still the same.
    pub(crate) async fn update(&self, name: &str, table: &TableEntry) -> Result<()> {
        match self.replace(&key_of(name)?, table, Some(table.stage)).await? {
            true => Ok(()),
            false => Err(Error::Refused(format!("another process has changed table {name}"))),
        }
    }

    /// Returns the folders that hold the files of this table and of no other one among `others`.
    pub(crate) fn own_folders(
        &self,
        table: &TableEntry,
        others: &[(String, TableEntry)],
    ) -> Vec<volume::Files> {
        let voxels = table.voxel_folder();
        let is_shared = others.iter().any(|(_, other)| other.voxel_folder() == voxels);
        let voxels = (voxels != table.folder && !is_shared).then_some(voxels);
        voxels.into_iter().chain([&*table.folder]).map(|folder| self.env.files().join(folder)).collect()
    }

    /// Removes the rows of a table that is being deleted, and last of all its entry.
    ///
    /// The fence's row stays. It says that the table is closed, to any server that has slept through the deletion.
    pub(crate) async fn erase(&self, name: &str, table: &TableEntry) -> Result<()> {
        let all = Keys(table.id).all();
        let fence = Keys(table.id).all_of(Kind::SnapshotFence);
        self.env.store().delete_all(KeyRange { start: all.start, end: fence.start }).await?;
        self.env.store().delete_all(KeyRange { start: fence.end, end: all.end }).await?;
        self.replace(&key_of(name)?, table, None).await.map(drop)
    }

    /// Removes an unfinished table with its rows and files, unless another process has since advanced it.
    pub(crate) async fn discard(&self, name: &str, table: &TableEntry) -> Result<()> {
        let key = key_of(name)?;
        if self.replace(&key, table, None).await? {
            self.env.store().delete_all(Keys(table.id).all()).await?;
            self.env.files().join(&table.folder).delete_all().await?;
        }
        Ok(())
    }
}
