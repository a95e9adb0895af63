//! Where tables are kept.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use graph::{Catalog, Environment, Graph, SystemClock};
use store::LocalStore;
use volume::Files;

#[derive(clap::Args)]
pub(crate) struct Storage {
    /// The folder that holds the store and the bulk files
    #[arg(long, global = true, value_name = "DIR", default_value = "chunkedgraph-data")]
    data: PathBuf,
    /// Memory for cached nodes, edges and meshes
    #[arg(long, global = true, value_name = "MIB", default_value_t = 1024)]
    cache_mib: u32,
}

impl Storage {
    /// The folder, for files that are not a table's.
    pub(crate) fn folder(&self) -> Result<Files> {
        let path =
            self.data.to_str().with_context(|| format!("the path {} is not UTF-8", self.data.display()))?;
        Ok(Files::open(&format!("file://{path}"), Path::new("."))?)
    }

    /// A quarter of the cache.
    pub(crate) fn mesh_cache_bytes(&self) -> u64 {
        u64::from(self.cache_mib) << 18
    }

    /// Makes an empty store if there is none.
    pub(crate) async fn catalog(&self) -> Result<Arc<Catalog>> {
        let files = self.folder()?;
        let store = LocalStore::open(Path::new(&files.to_string()))
            .await
            .with_context(|| format!("cannot open {files}"))?;
        let seed = RandomState::new().hash_one(std::process::id());
        let cache_bytes = (u64::from(self.cache_mib) << 20) - self.mesh_cache_bytes();
        Ok(Arc::new(Catalog::new(Environment::new(
            Arc::new(store),
            files,
            Arc::new(SystemClock),
            seed,
            cache_bytes,
        ))))
    }

    pub(crate) async fn table(&self, name: &str) -> Result<Arc<Graph>> {
        let folder = self.folder()?.to_string();
        ensure!(
            LocalStore::exists(Path::new(&folder)),
            "there is no table {name}, because {folder} holds no data: name another folder with --data"
        );
        Ok(self.catalog().await?.open(name).await?)
    }
}
