//! Generates a graph of a whole brain's shape, and drives a server of it. `docs/performance.md` has the results.

mod actions;
mod client;
mod drive;
mod flat;
mod tissue;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use clap::Parser;
use graph::{Catalog, ChunkSource, Counts, Dataset, Environment, Layout, SystemClock};
use serde_json::{Value, json};
use store::{BigtableAddress, BigtableStore, LocalStore, Store};
use volume::{Files, LabelVolume};

use crate::drive::Drive;
use crate::tissue::Tissue;

/// As in the product, whose import this measures.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const TABLE: &str = "brain";
const IMPORT_CACHE_BYTES: u64 = 256 << 20;

#[derive(Parser)]
struct Arguments {
    /// The brain's size
    #[arg(long)]
    supervoxels: u64,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Import it as the table brain. It has no voxels
    Generate {
        #[arg(long)]
        data: PathBuf,
        /// An instance of the emulator that BIGTABLE_EMULATOR_HOST names
        #[arg(long)]
        store: Option<BigtableAddress>,
    },
    /// Send requests to a server with --no-auth, check the answers, and print their times
    Drive(Drive),
    /// Time splits of neurons of up to that size, in an octree and in a flat graph
    Flat {
        /// A new folder
        #[arg(long)]
        data: PathBuf,
    },
}

async fn catalog(data: &Path, address: Option<BigtableAddress>, cache_bytes: u64) -> Result<Catalog> {
    let store: Arc<dyn Store> = match address {
        Some(address) => {
            Arc::new(BigtableStore::open(address, Some(std::env::var("BIGTABLE_EMULATOR_HOST")?), 0).await?)
        }
        None => Arc::new(LocalStore::open(data).await?),
    };
    Ok(Catalog::new(Environment::new(store, Files::open(".", data)?, Arc::new(SystemClock), 0, cache_bytes)))
}

/// The table has no voxels.
async fn import(
    catalog: &Catalog,
    name: &str,
    layout: Layout,
    source: Arc<dyn ChunkSource>,
) -> Result<Counts> {
    let volume =
        LabelVolume::create(Files::in_memory(), layout.bounds(), layout.resolution(), [64; 3]).await?;
    let mut dataset = Dataset::new(layout, volume, source, name.into());
    (dataset.scan_voxels, dataset.copy_volume) = (false, true);
    Ok(catalog.import(name, dataset, &|_, _, _| ()).await?)
}

async fn generate(tissue: Tissue, data: &Path, address: Option<BigtableAddress>) -> Result<Value> {
    let layout = tissue.layout.clone();
    let started = Instant::now();
    let catalog = catalog(data, address, IMPORT_CACHE_BYTES).await?;
    let counts = import(&catalog, TABLE, layout.clone(), Arc::new(tissue)).await?;
    Ok(json!({"counts": counts, "layers": layout.layers(), "seconds": started.elapsed().as_secs_f64()}))
}

#[tokio::main]
async fn main() -> Result<()> {
    let Arguments { supervoxels, command } = Arguments::parse();
    let tissue = Tissue::new(supervoxels)?;
    let result = match command {
        Command::Generate { data, store } => generate(tissue, &data, store).await?,
        Command::Drive(drive) => drive.run(&tissue)?,
        Command::Flat { data } => flat::compare(supervoxels, &data).await?,
    };
    println!("{result}");
    Ok(())
}
