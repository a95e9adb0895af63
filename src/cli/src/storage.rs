//! Opens the store and the files that the global flags `--data` and `--store` name.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use graph::{Catalog, Clock, Environment, Graph, SystemClock};
use store::{BigtableAddress, BigtableOptions, BigtableStore, LocalStore, Store};
use volume::Files;

use crate::clock;

const COMMAND_RETRY_SECONDS: u32 = 600;

#[derive(clap::Args)]
pub(crate) struct Storage {
    /// The folder for the embedded database and for large files such as volumes and meshes. With --store, it
    /// may be a gs:// or s3:// URL
    #[arg(long, global = true, value_name = "DIR", default_value = "chunkedgraph-data")]
    data: String,
    /// Keep the graph in this Bigtable instance instead of the embedded database. You may append /TABLE and
    /// ?app_profile=ID
    #[arg(long, global = true, value_name = "bigtable://PROJECT/INSTANCE")]
    store: Option<BigtableAddress>,
    /// The amount of memory to size the caches for, in mebibytes
    #[arg(long, global = true, value_name = "MIB", default_value_t = 1024)]
    cache_mib: u32,
    /// For how long to retry when Bigtable, a bucket or a web server is in trouble [default: 600, but a few
    /// seconds for a server]
    #[arg(long, global = true, value_name = "SECONDS")]
    retry_seconds: Option<u32>,
    /// Go on even if this machine's clock is far from the store's. A wrong clock then gives edits wrong times
    #[arg(long, global = true)]
    trust_clock: bool,
    #[arg(skip)]
    records_times: bool,
}

impl Storage {
    /// Describes another store with the same cache size. Without `data`, it keeps its files in the same
    /// folder as this one.
    pub(crate) fn other_location(&self, data: Option<String>, store: Option<BigtableAddress>) -> Self {
        Self { data: data.unwrap_or_else(|| self.data.clone()), store, ..*self }
    }

    /// Sets for how long this process retries. A server gives up soon, because its clients are waiting.
    pub(crate) fn set_retry_time(&mut self, is_server: bool) {
        self.retry_seconds = self.retry_seconds.or((!is_server).then_some(COMMAND_RETRY_SECONDS));
        self.retry_time().into_iter().for_each(volume::retry_remote_files_for);
    }

    /// Sets whether this process must have its clock checked before it may use the store.
    pub(crate) fn set_records_times(&mut self, records_times: bool) {
        self.records_times = records_times;
    }

    fn retry_time(&self) -> Option<Duration> {
        self.retry_seconds.map(|seconds| Duration::from_secs(seconds.into()))
    }

    /// Opens the data folder itself, for files that belong to no table.
    pub(crate) fn folder(&self) -> Result<Files> {
        let files = Files::open(&self.data, Path::new("."))?;
        ensure!(
            files.is_local() || self.store.is_some(),
            "the embedded store needs a folder of this machine, not {files}"
        );
        Ok(files)
    }

    /// Returns the data folder as the place for large temporary files, if it is local. The system's temporary
    /// folder is often small, or held in memory.
    pub(crate) fn scratch(&self) -> Result<Option<PathBuf>> {
        Ok(Some(self.folder()?).filter(Files::is_local).map(|folder| folder.to_string().into()))
    }

    /// Gives the mesh cache an eighth of `--cache-mib`. The graph's cache gets half, and the rest is left for
    /// the store, for requests, and for memory that the allocator cannot reuse.
    pub(crate) fn mesh_cache_bytes(&self) -> u64 {
        u64::from(self.cache_mib) << 17
    }

    /// Opens the catalog of tables, and creates an empty store if there is none.
    pub(crate) async fn catalog(&self) -> Result<Arc<Catalog>> {
        let files = self.folder()?;
        let seed = RandomState::new().hash_one(std::process::id());
        let failed = || format!("cannot open {self}");
        let checks_clock = self.records_times && !self.trust_clock;
        let store: Arc<dyn Store> = match self.store.clone() {
            Some(address) => {
                let emulator = std::env::var("BIGTABLE_EMULATOR_HOST").ok().filter(|host| !host.is_empty());
                let through = emulator.as_ref().map(|host| format!(" at BIGTABLE_EMULATOR_HOST={host}"));
                let failed = || failed() + &through.unwrap_or_default();
                let mut options = BigtableOptions::default();
                options.retry_time = self.retry_time();
                options.clock = checks_clock.then_some(|| SystemClock.now());
                Arc::new(
                    BigtableStore::open_with(address, emulator, seed, options).await.with_context(failed)?,
                )
            }
            None => {
                let folder = PathBuf::from(files.to_string());
                let store = LocalStore::open(&folder).await.with_context(failed)?;
                if checks_clock {
                    clock::ensure_agrees_with(&folder).with_context(failed)?;
                }
                Arc::new(store)
            }
        };
        let cache_bytes = u64::from(self.cache_mib) << 19;
        Ok(Arc::new(Catalog::new(Environment::new(store, files, Arc::new(SystemClock), seed, cache_bytes))))
    }

    /// Shrinks the embedded store's file, unless another process has it open. Drop every catalog first.
    pub(crate) async fn compact(&self) -> Result<()> {
        if self.store.is_none() {
            LocalStore::open(Path::new(&self.folder()?.to_string())).await?.compact()?;
        }
        Ok(())
    }

    fn is_absent(&self) -> Result<bool> {
        Ok(self.store.is_none() && !LocalStore::exists(Path::new(&self.folder()?.to_string())))
    }

    /// Lists the tables without creating a store.
    pub(crate) async fn table_names(&self) -> Result<Vec<String>> {
        Ok(if self.is_absent()? { Vec::new() } else { self.catalog().await?.names().await? })
    }

    /// Opens a table together with its annotation tables.
    pub(crate) async fn table_with_annotations(
        &self,
        name: &str,
    ) -> Result<(Arc<Graph>, Arc<synapses::Tables>)> {
        let catalog = self.catalog_with(name).await?;
        let graph = catalog.open(name).await?;
        Ok((graph.clone(), synapses::Annotations::new(catalog, self.scratch()?).of(&graph)))
    }

    pub(crate) async fn table(&self, name: &str) -> Result<Arc<Graph>> {
        Ok(self.catalog_with(name).await?.open(name).await?)
    }

    /// Opens the catalog that should hold the table `name`. A mistyped `--data` must not create an empty
    /// store.
    pub(crate) async fn catalog_with(&self, name: &str) -> Result<Arc<Catalog>> {
        ensure!(!self.is_absent()?, "there is no table {name}, because {self} holds no store");
        self.catalog().await
    }
}

impl std::fmt::Display for Storage {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.store.as_ref().map_or(&self.data as &dyn std::fmt::Display, |address| address).fmt(f)
    }
}
