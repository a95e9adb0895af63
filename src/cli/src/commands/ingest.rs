//! `chunkedgraph ingest` makes a table from an image, from affinities or from labels.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ArgGroup;
use graph::{Counts, Shard};
use ingest::{IngestOptions, Outcome, Stage, Start};
use serde_json::json;
use volume::{Axes, Resolution, VoxelPos};

use crate::flags::models::{FloodFlags, ModelFlags};
use crate::flags::preparation::PreparationFlags;
use crate::flags::values::{self, one_of};
use crate::output::Output;
use crate::storage::Storage;

const STAGES: &[(&str, Stage)] = &[
    ("image", Stage::Image),
    ("preparation", Stage::Preparation),
    ("affinities", Stage::Affinities),
    ("supervoxels", Stage::Supervoxels),
    ("agglomeration", Stage::Agglomeration),
    ("scales", Stage::Scales),
];

#[derive(clap::Args)]
#[command(group = ArgGroup::new("input").args(["image", "affinities", "labels"]).multiple(true).required(true))]
#[command(group = ArgGroup::new("start").args(["model", "affinities", "labels"]))]
pub(crate) struct Ingest {
    /// The name of the new table. If an ingest of this name was interrupted, it resumes
    #[arg(long)]
    name: String,
    /// The size of a voxel, in nanometres. A precomputed volume states its own, and this then selects one of
    /// its scales
    #[arg(long, value_name = "X,Y,Z", value_parser = values::resolution)]
    voxel_size: Option<Resolution>,
    /// The electron-microscope image: a precomputed, Zarr, N5, HDF5, TIFF or npy volume, or a folder of
    /// slices
    #[arg(long, value_name = "PATH")]
    image: Option<String>,
    /// Start from this volume of affinities instead of running a model. Its three channels link each voxel to
    /// the previous one along each axis
    #[arg(long, value_name = "PATH")]
    affinities: Option<String>,
    /// The axes that the three affinity channels belong to, in order
    #[arg(long, value_parser = ["zyx", "xyz"], default_value = "zyx")]
    channels: String,
    /// Start from this existing segmentation instead of running a model
    #[arg(long, value_name = "PATH")]
    labels: Option<String>,
    /// A file that assigns each of those labels to a segment: CSV, TSV, npy or HDF5
    #[arg(long, value_name = "PATH", requires = "labels", conflicts_with_all = ["affinities", "model"])]
    agglomeration: Option<String>,
    /// A mask volume. No supervoxels are made where it is zero
    #[arg(long, value_name = "PATH")]
    mask: Option<String>,
    /// The order of the input volumes' axes, if their files do not name them [default: zyx]
    #[arg(long)]
    axes: Option<Axes>,
    /// The size of the graph's smallest chunks, in voxels [default: 128,128,64]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>)]
    chunk_size: Option<[i64; 3]>,
    /// Join neighbouring supervoxels if their mean affinity is at least this [default: 0.5; with --method
    /// ffn, a score of 0.8]
    #[arg(long, value_name = "AFFINITY")]
    threshold: Option<f64>,
    /// Also write the affinities into this folder, as a precomputed volume
    #[arg(long, value_name = "DIR", conflicts_with = "labels")]
    save_affinities: Option<String>,
    /// A file with one point in each cell body, in voxels. Agglomeration never joins two of these points into
    /// one neuron
    #[arg(long, value_name = "FILE")]
    somas: Option<PathBuf>,
    /// The kind of model: one that predicts affinities, or a flood-filling network (ffn)
    #[arg(long, value_parser = ["affinities", "ffn"], default_value = "affinities", requires_if("ffn", "model"))]
    method: String,
    #[command(flatten)]
    model_flags: ModelFlags,
    #[command(flatten)]
    preparation_flags: PreparationFlags,
    #[command(flatten)]
    flood_flags: FloodFlags,
    /// Skip the second pass, which takes the seeds in reverse order. This halves the time, but leaves more
    /// false merges
    #[arg(long, help_heading = "Flood filling")]
    no_consensus: bool,
    /// Do not let the network decide which nearby supervoxels to join. They are then joined only across chunk
    /// borders
    #[arg(long, help_heading = "Flood filling")]
    no_agglomeration: bool,
    /// Drop objects that have fewer voxels than this [default: 1000]
    #[arg(long, value_name = "VOXELS", help_heading = "Flood filling")]
    min_size: Option<usize>,
    #[command(flatten)]
    sharing: Sharing,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sharing the work")]
struct Sharing {
    /// The number of jobs to run at once [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Do only part i of n of each stage, to split the work among machines that share --data
    #[arg(long, value_name = "i/n", default_value = "1/1")]
    shard: Shard,
    /// Wait for the other shards when their results are needed, instead of exiting
    #[arg(long)]
    wait: bool,
    /// Stop after this stage, without making the table
    #[arg(long, value_name = "STAGE", value_parser = one_of(STAGES))]
    stop_after: Option<Stage>,
}

/// Imports the cell bodies as an annotation table, so that a later merge of two of them is noticed.
async fn import_somas(somas: &[VoxelPos], table: &str, storage: &Storage) -> Result<()> {
    let file = tempfile::Builder::new().suffix(".csv").tempfile()?;
    let mut options = synapses::ImportOptions::default();
    let rows: String = somas.iter().map(|[x, y, z]| format!("{x},{y},{z}\n")).collect();
    std::fs::write(&file, format!("x,y,z\n{rows}"))?;
    options.table = synapses::SOMAS.into();
    options.description = "Points in cell bodies".into();
    storage
        .table_with_annotations(table)
        .await?
        .1
        .import(accounts::ANONYMOUS, file.path(), &options, &|_, _, _| ())
        .await?;
    Ok(())
}

/// How a run of the command has ended.
pub(super) enum Ending {
    Built(Counts),
    /// An earlier run built the table and was interrupted, and this one has deleted its work files.
    CleanedUp,
    /// The process has stopped before making the table.
    Stopped(Outcome),
}

pub(super) async fn run_ingest(
    mut options: IngestOptions,
    storage: &Storage,
    output: &Output,
) -> Result<Ending> {
    let name = options.name.clone();
    let files = storage.folder()?;
    // Only one machine can open the embedded store, so only the shard that builds the graph checks the name.
    let builds = options.shard.is_first() && options.stop_after.is_none();
    let exists = builds && storage.table_names().await?.contains(&name);
    ensure!(!exists || ingest::Ingest::has_unfinished_build(&name, &files)?, "table {name} exists already");
    options.opening.scratch = storage.scratch()?;
    let ingest = ingest::Ingest::open(options, &files)?;
    let somas = ingest.somas().to_vec();
    let progress = output.progress();
    let ending = if exists {
        ingest.finish_build(&*storage.table(&name).await?)?;
        Ending::CleanedUp
    } else {
        match ingest.run(&progress)? {
            Outcome::Ready => Ending::Built(ingest.build(&*storage.catalog().await?, &progress).await?),
            unfinished => return Ok(Ending::Stopped(unfinished)),
        }
    };
    if !somas.is_empty() {
        import_somas(&somas, &name, storage)
            .await
            .context("the table is ready, but its cell bodies are not imported")?;
    }
    Ok(ending)
}

impl Ingest {
    fn options(self) -> Result<IngestOptions> {
        let has_flood_flags = self.flood_flags != FloodFlags::default()
            || self.no_consensus
            || self.no_agglomeration
            || self.min_size.is_some();
        ensure!(self.method == "ffn" || !has_flood_flags, "the options of flood filling need --method ffn");
        let start = match (self.affinities, self.labels) {
            (Some(location), _) => Start::Affinities { location, is_x_first: self.channels == "xyz" },
            (_, Some(location)) => Start::Labels { location, agglomeration: self.agglomeration },
            _ if self.method == "ffn" => {
                let mut flood = self.flood_flags.options(self.model_flags.clone());
                flood.seeks_consensus = !self.no_consensus;
                flood.agglomerates = !self.no_agglomeration;
                flood.smallest = self.min_size.unwrap_or(flood.smallest);
                Start::Flood(flood)
            }
            _ => Start::Model(self.model_flags.clone().into()),
        };
        let mut options = IngestOptions::new(&self.name, start, self.voxel_size);
        let sharing = self.sharing;
        options.image = self.image;
        options.mask = self.mask;
        options.opening.axes = self.axes;
        options.chunk_size = self.chunk_size.unwrap_or(options.chunk_size);
        options.threshold = self.threshold.unwrap_or(options.threshold);
        options.save_affinities = self.save_affinities;
        options.somas = self.somas;
        self.preparation_flags.apply(self.model_flags.into(), &mut options);
        options.threads = sharing.threads.map_or(options.threads, usize::from);
        options.shard = sharing.shard;
        options.waits = sharing.wait;
        options.stop_after = sharing.stop_after;
        Ok(options)
    }

    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let table = self.name.clone();
        match run_ingest(self.options()?, storage, output).await? {
            Ending::Built(counts) => output.counts(&table, "is ready", counts),
            Ending::CleanedUp => output.result(
                &format!("Table {table} is ready. An earlier run built it, and its work files are now deleted."),
                &json!({"table": table, "waiting_for": null}),
            ),
            Ending::Stopped(Outcome::Waiting(step)) => output.result(
                &format!("Table {table} is not ready: other shards are still {step}. Run this again after them, or with --wait."),
                &json!({"table": table, "waiting_for": step}),
            ),
            Ending::Stopped(_) => output.result(
                &format!("This part of table {table} is done."),
                &json!({"table": table, "waiting_for": null}),
            ),
        }
        Ok(())
    }
}
