//! Generates a graph shaped like a whole brain's, and puts load on a server that holds it.
//! `docs/performance.md` has the results.

mod actions;
mod client;
mod drive;
mod flat;
mod table;
mod tissue;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use clap::Parser;
use serde_json::{Value, json};
use store::BigtableAddress;

use crate::drive::Drive;
use crate::table::{TABLE, catalog, import};
use crate::tissue::Tissue;

/// The product uses this allocator too, so import times are comparable.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const IMPORT_CACHE_BYTES: u64 = 256 << 20;

#[derive(Parser)]
struct Arguments {
    /// The approximate number of supervoxels in the brain
    #[arg(long)]
    supervoxels: u64,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Import the generated graph as the table "brain". It has no voxels
    Generate {
        /// The folder for the embedded store and the table's files
        #[arg(long)]
        data: PathBuf,
        /// Store the graph in this instance of the Bigtable emulator, which BIGTABLE_EMULATOR_HOST must name
        #[arg(long)]
        store: Option<BigtableAddress>,
    },
    /// Send requests to a server that runs with --no-auth, check the answers, and print their times
    Drive(Drive),
    /// Time splits of neurons of up to --supervoxels, both in an octree and in a flat graph
    Flat {
        /// A new folder for the tables
        #[arg(long)]
        data: PathBuf,
    },
}

async fn generate(tissue: Tissue, data: &Path, address: Option<BigtableAddress>) -> Result<Value> {
    let layout = tissue.layout().clone();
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
