//! Where tables are kept.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use graph::{Catalog, Environment, Graph, SystemClock};
use store::{BigtableAddress, BigtableStore, LocalStore, Store};
use volume::Files;

#[derive(clap::Args)]
pub(crate) struct Storage {
    /// The folder that holds the embedded store and the bulk files. With --store it may be a gs or s3 URL
    #[arg(long, global = true, value_name = "DIR", default_value = "chunkedgraph-data")]
    data: String,
    /// Keep the store in Bigtable. /TABLE and ?app_profile=ID may follow
    #[arg(long, global = true, value_name = "bigtable://PROJECT/INSTANCE")]
    store: Option<BigtableAddress>,
    /// The memory that caches are sized for
    #[arg(long, global = true, value_name = "MIB", default_value_t = 1024)]
    cache_mib: u32,
}

impl Storage {
    /// Another store, with its files in another folder or in the same.
    pub(crate) fn elsewhere(&self, data: Option<String>, store: Option<BigtableAddress>) -> Self {
        Self { data: data.unwrap_or_else(|| self.data.clone()), store, cache_mib: self.cache_mib }
    }

    /// The folder, for files that are not a table's.
    pub(crate) fn folder(&self) -> Result<Files> {
        let files = Files::open(&self.data, Path::new("."))?;
        ensure!(
            files.is_local() || self.store.is_some(),
            "the embedded store needs a folder of this machine, not {files}"
        );
        Ok(files)
    }

    /// Where large temporary files go. The usual folder is often small, or in memory.
    pub(crate) fn scratch(&self) -> Result<Option<PathBuf>> {
        Ok(Some(self.folder()?).filter(Files::is_local).map(|folder| folder.to_string().into()))
    }

    /// An eighth of the limit. The graph has half, and the rest is for the store, requests, and what the allocator cannot reuse.
    pub(crate) fn mesh_cache_bytes(&self) -> u64 {
        u64::from(self.cache_mib) << 17
    }

    /// Makes an empty store if there is none.
    pub(crate) async fn catalog(&self) -> Result<Arc<Catalog>> {
        let files = self.folder()?;
        let seed = RandomState::new().hash_one(std::process::id());
        let failed = || format!("cannot open {self}");
        let store: Arc<dyn Store> = match self.store.clone() {
            Some(address) => {
                let emulator = std::env::var("BIGTABLE_EMULATOR_HOST").ok().filter(|host| !host.is_empty());
                Arc::new(BigtableStore::open(address, emulator, seed).await.with_context(failed)?)
            }
            None => Arc::new(LocalStore::open(Path::new(&files.to_string())).await.with_context(failed)?),
        };
        let cache_bytes = u64::from(self.cache_mib) << 19;
        Ok(Arc::new(Catalog::new(Environment::new(store, files, Arc::new(SystemClock), seed, cache_bytes))))
    }

    fn is_absent(&self) -> Result<bool> {
        Ok(self.store.is_none() && !LocalStore::exists(Path::new(&self.folder()?.to_string())))
    }

    pub(crate) async fn table_names(&self) -> Result<Vec<String>> {
        Ok(if self.is_absent()? { Vec::new() } else { self.catalog().await?.names().await? })
    }

    /// A table, with its annotation tables.
    pub(crate) async fn annotated(&self, name: &str) -> Result<(Arc<Graph>, Arc<synapses::Tables>)> {
        let catalog = self.catalog_with(name).await?;
        let graph = catalog.open(name).await?;
        Ok((graph.clone(), synapses::Annotations::new(catalog, self.scratch()?).of(&graph)))
    }

    pub(crate) async fn table(&self, name: &str) -> Result<Arc<Graph>> {
        Ok(self.catalog_with(name).await?.open(name).await?)
    }

    async fn catalog_with(&self, name: &str) -> Result<Arc<Catalog>> {
        ensure!(!self.is_absent()?, "there is no table {name}, because {self} holds no store");
        self.catalog().await
    }
}

impl std::fmt::Display for Storage {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.store.as_ref().map_or(&self.data as &dyn std::fmt::Display, |address| address).fmt(f)
    }
}
