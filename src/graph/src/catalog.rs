//! The tables of a store.

use std::path::Path;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};
use store::{Condition, Key, RowWrite, Store, Timestamp};
use volume::{Files, LabelVolume};

use crate::cache::Cache;
use crate::collections::Map;
use crate::keys::{Keys, VALUE};
use crate::{Clock, Error, Graph, Layout, Result, record};

const CATALOG: Keys = Keys(0);
/// The column with a table's id and stage.
const STEP: &[u8] = b"s";
const LONGEST_NAME: usize = 100;

/// All that a graph takes from the world.
pub struct Environment {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) files: Files,
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) random: Mutex<fastrand::Rng>,
    pub(crate) cache: Cache,
}

impl Environment {
    /// `files` is for bulk data. `seed` spreads retries, and should differ between servers.
    pub fn new(
        store: Arc<dyn Store>,
        files: Files,
        clock: Arc<dyn Clock>,
        seed: u64,
        cache_bytes: u64,
    ) -> Self {
        Self {
            store,
            files,
            clock,
            random: Mutex::new(fastrand::Rng::with_seed(seed)),
            cache: Cache::new(cache_bytes),
        }
    }
}

/// How far a table is. Only a ready one is served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stage {
    Building,
    /// Whole, but the build's scratch rows are still being deleted.
    Cleaning,
    Ready,
}

/// A table's row in the catalog.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table {
    /// Starts its keys, and is never used again.
    pub(crate) id: u32,
    pub(crate) stage: Stage,
    /// The birth of the imported nodes.
    pub(crate) created: Timestamp,
    /// Where its bulk files are, among those of all tables.
    pub(crate) folder: String,
    pub(crate) contents: Contents,
    /// What a sandbox starts from.
    pub(crate) base: Option<Box<Base>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Base {
    pub(crate) table: Table,
    pub(crate) at: Timestamp,
}

impl Table {
    /// The table that was imported: itself, unless it is a sandbox.
    pub(crate) fn imported(&self) -> &Self {
        self.base.as_ref().map_or(self, |base| base.table.imported())
    }

    /// The folder of the volumes that are the table's own.
    pub(crate) fn voxel_folder(&self) -> &str {
        self.contents
            .volume_location
            .as_ref()
            .filter(|_| self.contents.foreign_volume().is_none())
            .unwrap_or(&self.imported().folder)
    }

    fn row(&self, key: &Key) -> RowWrite {
        RowWrite::set(
            key.clone(),
            [record::cell(key, VALUE, self), record::cell(key, STEP, &(self.id, self.stage))],
        )
    }
}

/// What a table is made from. A build resumes only if this is the same.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contents {
    pub(crate) layout: Layout,
    /// `None` if the voxels are in the table's folder. A relative path names another folder of the bulk
    /// files that is the table's own. Both hold `volume`, and perhaps `image`.
    pub(crate) volume_location: Option<String>,
    pub(crate) volume_info: String,
    pub(crate) origin: String,
}

impl Contents {
    /// Where the volume is, if the table only refers to it.
    pub(crate) fn foreign_volume(&self) -> Option<&str> {
        self.volume_location
            .as_deref()
            .filter(|location| location.starts_with('/') || location.contains("://"))
    }
}

/// Opens tables by name.
pub struct Catalog {
    pub(crate) env: Arc<Environment>,
    opened: RwLock<Map<String, Arc<Graph>>>,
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

impl Catalog {
    /// The tables of `environment`'s store.
    pub fn new(environment: Environment) -> Self {
        Self { env: Arc::new(environment), opened: RwLock::default() }
    }

    /// Fails if no table may have this name.
    pub fn check_name(name: &str) -> Result<()> {
        key_of(name).map(drop)
    }

    /// The time by the environment's clock.
    pub fn now(&self) -> Timestamp {
        self.env.clock.now()
    }

    /// The names of the tables that are ready, in order.
    pub async fn names(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for (key, row) in self.env.store.scan_all(CATALOG.all()).await? {
            if record::get::<Table>(&key, &row, VALUE)?.is_some_and(|table| table.stage == Stage::Ready) {
                names.push(String::from_utf8_lossy(&key[CATALOG.named(&[]).len()..]).into_owned());
            }
        }
        Ok(names)
    }

    /// The table of that name, if it is ready.
    pub async fn open(&self, name: &str) -> Result<Arc<Graph>> {
        if let Some(graph) = self.opened.read().get(name) {
            return Ok(graph.clone());
        }
        match self.env.entry(name).await? {
            Some(table) if table.stage == Stage::Ready => {
                let graph = Arc::new(self.graph(name, table)?);
                Ok(self.opened.write().entry(name.to_owned()).or_insert(graph).clone())
            }
            Some(_) => Err(Error::NotFound(format!(
                "table {name} is not complete: the command that makes it has not finished"
            ))),
            None => Err(Error::NotFound(format!("there is no table {name}"))),
        }
    }

    pub(crate) fn graph(&self, name: &str, table: Table) -> Result<Graph> {
        if !table.contents.layout.is_well_formed() {
            return Err(Error::damaged(format!("table {name} has an impossible layout")));
        }
        let files = self.env.files.join(&table.folder);
        let voxels = match table.contents.foreign_volume() {
            Some(location) => Files::open(location, Path::new("/"))?,
            None => self.env.files.join(table.voxel_folder()).join("volume"),
        };
        let info = serde_json::from_str(&table.contents.volume_info).map_err(Error::damaged)?;
        Ok(Graph::new(self.env.clone(), name, table, files, LabelVolume::with_info(voxels, info)?))
    }

    /// The unfinished table of this name and these contents, or else a new one, which was `created` now unless given.
    pub(crate) async fn begin(
        &self,
        name: &str,
        contents: Contents,
        created: Option<Timestamp>,
        base: Option<Base>,
    ) -> Result<Graph> {
        let key = key_of(name)?;
        loop {
            match self.env.entry(name).await? {
                Some(table) if table.stage == Stage::Ready => {
                    return Err(Error::Refused(format!("table {name} exists already")));
                }
                Some(table) if table.contents == contents => return self.graph(name, table),
                Some(table) => self.discard(name, &table).await?,
                None => {
                    let id = self.env.store.increment(CATALOG.named(b"#tables"), 1).await? as u32;
                    let now = self.now();
                    let folder = format!("tables/{name}-{}-{id}", now.millis());
                    let created = created.unwrap_or(now);
                    let table = Table {
                        id,
                        stage: Stage::Building,
                        created,
                        folder,
                        contents: contents.clone(),
                        base: base.clone().map(Box::new),
                    };
                    self.env.store.write_if(Condition::Absent(VALUE.into()), table.row(&key)).await?;
                }
            }
        }
    }

    /// Moves a table on from the stage `from`. Another process may have done so already.
    pub(crate) async fn advance(&self, name: &str, table: &Table, from: Stage, to: Stage) -> Result<()> {
        let key = key_of(name)?;
        self.replace(&key, &Table { stage: from, ..table.clone() }, Some(to)).await?;
        match self.env.entry(name).await? {
            Some(now) if now.id == table.id => Ok(()),
            _ => Err(Error::Refused(format!("another process has replaced table {name}"))),
        }
    }

    /// Gives a table another stage, or none, unless it has changed. A whole entry can be too large to compare.
    async fn replace(&self, key: &Key, table: &Table, stage: Option<Stage>) -> Result<bool> {
        let unchanged = Condition::Equals(STEP.into(), record::encode(key, &(table.id, table.stage)));
        let row = stage
            .map_or_else(|| RowWrite::delete(key.clone()), |stage| Table { stage, ..table.clone() }.row(key));
        Ok(self.env.store.write_if(unchanged, row).await?)
    }

    /// Removes an unfinished table, unless it has moved on.
    pub(crate) async fn discard(&self, name: &str, table: &Table) -> Result<()> {
        let key = key_of(name)?;
        if self.replace(&key, table, None).await? {
            self.env.store.delete_all(Keys(table.id).all()).await?;
            self.env.files.join(&table.folder).delete_all().await?;
        }
        Ok(())
    }
}

impl Environment {
    pub(crate) async fn entry(&self, name: &str) -> Result<Option<Table>> {
        let Ok(key) = key_of(name) else { return Ok(None) };
        record::get(&key, &self.store.read_row(key.clone()).await?, VALUE)
    }
}
