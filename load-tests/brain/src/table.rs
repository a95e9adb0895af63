//! Opens a store, and imports a generated graph into it.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use graph::{Catalog, ChunkSource, Counts, Dataset, Environment, Layout, SystemClock};
use store::{BigtableAddress, BigtableStore, LocalStore, Store};
use volume::{Files, LabelVolume};

/// The name of the table that `generate` makes and `drive` sends its requests to.
pub(crate) const TABLE: &str = "brain";

/// Opens the embedded store in `data`, or an instance of the Bigtable emulator if `address` is given.
pub(crate) async fn catalog(
    data: &Path,
    address: Option<BigtableAddress>,
    cache_bytes: u64,
) -> Result<Catalog> {
    let store: Arc<dyn Store> = match address {
        Some(address) => {
            Arc::new(BigtableStore::open(address, Some(std::env::var("BIGTABLE_EMULATOR_HOST")?), 0).await?)
        }
        None => Arc::new(LocalStore::open(data).await?),
    };
    Ok(Catalog::new(Environment::new(store, Files::open(".", data)?, Arc::new(SystemClock), 0, cache_bytes)))
}

/// Imports a graph with an empty volume, since the load tests read no voxels.
pub(crate) async fn import(
    catalog: &Catalog,
    name: &str,
    layout: Layout,
    source: Arc<dyn ChunkSource>,
) -> Result<Counts> {
    let volume =
        LabelVolume::create(Files::in_memory(), layout.bounds(), layout.resolution(), [64; 3]).await?;
    let mut dataset = Dataset::new(layout, volume, source, name.into());
    dataset.scan_voxels = false;
    dataset.copy_volume = true;
    Ok(catalog.import(name, dataset, &|_, _, _| ()).await?)
}
