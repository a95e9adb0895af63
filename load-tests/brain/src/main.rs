//! Generates a graph of a whole brain's shape, and drives a server of it. `docs/performance.md` has the results.

mod actions;
mod client;
mod tissue;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::Parser;
use graph::{Catalog, Dataset, Environment, SystemClock};
use serde_json::{Value, json};
use store::{BigtableAddress, BigtableStore, LocalStore, Store};
use volume::{Files, LabelVolume};

use crate::actions::{Action, Actor};
use crate::client::{Client, Timings};
use crate::tissue::{LANES, Tissue};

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
        data: String,
        /// An instance of the emulator that BIGTABLE_EMULATOR_HOST names
        #[arg(long)]
        store: Option<BigtableAddress>,
    },
    /// Send requests to a server with --no-auth, check the answers, and print their times
    Drive(Drive),
}

#[derive(clap::Args)]
struct Drive {
    /// The server's HOST:PORT
    address: String,
    action: Action,
    /// Actions a second, on schedule however slow the answers are. Without it, each follows the last
    #[arg(long)]
    rate: Option<f64>,
    #[arg(long, default_value_t = 10.0)]
    seconds: f64,
    #[arg(long, default_value_t = 8)]
    connections: usize,
    /// Work in only so many chunks, as people do who stay in one region
    #[arg(long)]
    chunks: Option<usize>,
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

async fn generate(tissue: Tissue, data: &str, address: Option<BigtableAddress>) -> Result<Value> {
    let (files, started) = (Files::open(data, Path::new("."))?, Instant::now());
    let store: Arc<dyn Store> = match address {
        Some(address) => {
            Arc::new(BigtableStore::open(address, Some(std::env::var("BIGTABLE_EMULATOR_HOST")?), 0).await?)
        }
        None => Arc::new(LocalStore::open(Path::new(data)).await?),
    };
    let layout = tissue.layout.clone();
    let volume =
        LabelVolume::create(files.join("no-voxels"), layout.bounds(), layout.resolution(), [64; 3]).await?;
    let mut dataset = Dataset::new(layout.clone(), volume, Arc::new(tissue), TABLE.into());
    dataset.scan_voxels = false;
    let catalog = Catalog::new(Environment::new(store, files, Arc::new(SystemClock), 0, IMPORT_CACHE_BYTES));
    let counts = catalog.import(TABLE, dataset, &|_, _, _| ()).await?;
    Ok(json!({"counts": counts, "layers": layout.layers(), "seconds": started.elapsed().as_secs_f64()}))
}

impl Drive {
    fn run(&self, tissue: &Tissue) -> Result<Value> {
        ensure!((1..=LANES as usize).contains(&self.connections), "there may be 1 to {LANES} connections");
        let chunks =
            Vec::from_iter((0..tissue.chunks.count()).take(self.chunks.unwrap_or(usize::MAX).max(1)));
        let (started, tickets) = (Instant::now(), AtomicU64::new(0));
        let work = |number: usize| {
            let random = fastrand::Rng::with_seed(self.seed << 16 | number as u64);
            let client = Client::connect(&self.address, TABLE)?;
            let mut actor =
                Actor { tissue, client, random, chunks: &chunks, turn: (number, self.connections) };
            loop {
                let ticket = tickets.fetch_add(1, Ordering::Relaxed) as f64;
                let due = self
                    .rate
                    .map_or_else(|| started.elapsed(), |rate| Duration::from_secs_f64(ticket / rate));
                if due.as_secs_f64() >= self.seconds {
                    return anyhow::Ok(actor.client.timings);
                }
                // Oversleeping is the driver's fault, but a busy connection is the server's.
                match due.checked_sub(started.elapsed()) {
                    Some(early) => std::thread::sleep(early),
                    None => actor.client.due = Some(started + due),
                }
                actor.act(self.action)?;
            }
        };
        let results: Vec<Result<Timings>> = std::thread::scope(|scope| {
            let threads =
                Vec::from_iter((0..self.connections).map(|number| scope.spawn(move || work(number))));
            threads.into_iter().map(|thread| thread.join().expect("an actor does not panic")).collect()
        });
        let (seconds, mut all) = (started.elapsed().as_secs_f64(), Timings::new());
        for timings in results {
            timings?.into_iter().for_each(|(kind, times)| all.entry(kind).or_default().extend(times));
        }
        let summary = |(kind, mut times): (&str, Vec<Duration>)| {
            times.sort_unstable();
            let [p50, p95, p99] =
                [50, 95, 99].map(|percent| times[times.len() * percent / 100].as_micros() as f64 / 1e3);
            (
                kind.to_owned(),
                json!({"per_second": (times.len() as f64 / seconds).round(), "ms": [p50, p95, p99]}),
            )
        };
        Ok(all.into_iter().map(summary).collect())
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let Arguments { supervoxels, command } = Arguments::parse();
    let tissue = Tissue::new(supervoxels)?;
    let result = match command {
        Command::Generate { data, store } => generate(tissue, &data, store).await?,
        Command::Drive(drive) => drive.run(&tissue)?,
    };
    println!("{result}");
    Ok(())
}
