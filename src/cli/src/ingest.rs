//! `chunkedgraph ingest`

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ArgGroup;
use graph::{Counts, Shard};
use ingest::{IngestOptions, Outcome, Stage, Start};
use serde_json::json;
use volume::{Axes, Resolution, VoxelPos};

use crate::models::{Flooding, Inference};
use crate::preparing::Preparing;
use crate::values::{self, one_of};
use crate::{Output, Storage};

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
    /// The name of the new table. An interrupted ingest goes on where it stopped
    #[arg(long)]
    name: String,
    /// In nanometres. A precomputed volume has its own, and this chooses among its scales
    #[arg(long, value_name = "X,Y,Z", value_parser = values::resolution)]
    voxel_size: Option<Resolution>,
    /// The electron-microscope image: precomputed, Zarr, N5, HDF5, TIFF, npy, or a folder of slices
    #[arg(long, value_name = "PATH")]
    image: Option<String>,
    /// Start from affinities: channels z, y, x, each linking a voxel to the previous one
    #[arg(long, value_name = "PATH")]
    affinities: Option<String>,
    /// The order of those channels
    #[arg(long, value_parser = ["zyx", "xyz"], default_value = "zyx")]
    channels: String,
    /// Start from an existing segmentation
    #[arg(long, value_name = "PATH")]
    labels: Option<String>,
    /// A table of those labels and the segments that they are part of: CSV, TSV, npy or HDF5
    #[arg(long, value_name = "PATH", requires = "labels", conflicts_with_all = ["affinities", "model"])]
    agglomeration: Option<String>,
    /// A volume that is zero where there shall be no supervoxels
    #[arg(long, value_name = "PATH")]
    mask: Option<String>,
    /// The order of the volumes' dimensions, unless their files name them [default: zyx]
    #[arg(long)]
    axes: Option<Axes>,
    /// The graph's smallest chunks, in voxels [default: 128,128,64]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>)]
    chunk_size: Option<[i64; 3]>,
    /// The lowest mean affinity that is still joined [default: 0.5, or a score of 0.8 for ffn]
    #[arg(long, value_name = "AFFINITY")]
    threshold: Option<f64>,
    /// Also write the affinities, as a precomputed volume
    #[arg(long, value_name = "DIR", conflicts_with = "labels")]
    save_affinities: Option<String>,
    /// A file of points in cell bodies, in voxels. Agglomeration never joins two of them
    #[arg(long, value_name = "FILE")]
    somas: Option<PathBuf>,
    /// What the model is: one that gives affinities, or a flood-filling network
    #[arg(long, value_parser = ["affinities", "ffn"], default_value = "affinities", requires_if("ffn", "model"))]
    method: String,
    #[command(flatten)]
    inference: Inference,
    #[command(flatten)]
    preparing: Preparing,
    #[command(flatten)]
    flooding: Flooding,
    /// Take the seeds only forwards. That halves the time, and leaves more false merges
    #[arg(long, help_heading = "Flood filling")]
    no_consensus: bool,
    /// Do not score nearby supervoxels, and join them only across chunk borders
    #[arg(long, help_heading = "Flood filling")]
    no_agglomeration: bool,
    /// Drop objects of fewer voxels [default: 1000]
    #[arg(long, value_name = "VOXELS", help_heading = "Flood filling")]
    min_size: Option<usize>,
    #[command(flatten)]
    sharing: Sharing,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sharing the work")]
struct Sharing {
    /// Jobs at once [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Do only part i of n of each stage, for machines that share --data
    #[arg(long, value_name = "i/n", default_value = "1/1")]
    shard: Shard,
    /// Wait for the other shards when their results are needed, instead of ending
    #[arg(long)]
    wait: bool,
    /// End after this stage
    #[arg(long, value_name = "STAGE", value_parser = one_of(STAGES))]
    stop_after: Option<Stage>,
}

/// As an annotation table, so that a later merge of two is noticed.
async fn keep_somas(somas: &[VoxelPos], table: &str, storage: &Storage) -> Result<()> {
    let file = tempfile::Builder::new().suffix(".csv").tempfile()?;
    let mut options = synapses::ImportOptions::default();
    let rows: String = somas.iter().map(|[x, y, z]| format!("{x},{y},{z}\n")).collect();
    std::fs::write(&file, format!("x,y,z\n{rows}"))?;
    (options.table, options.description) = (synapses::SOMAS.into(), "Points in cell bodies".into());
    storage
        .annotated(table)
        .await?
        .1
        .import(accounts::ANONYMOUS, file.path(), &options, &|_, _, _| ())
        .await?;
    Ok(())
}

/// The new table's size, or else how far this process has come.
pub(crate) async fn run(
    mut options: IngestOptions,
    storage: &Storage,
    output: &Output,
) -> Result<Result<Counts, Outcome>> {
    // The embedded store is for one machine, so only the shard that builds the graph opens the store.
    if options.shard.is_first() && options.stop_after.is_none() {
        ensure!(
            !storage.table_names().await?.contains(&options.name),
            "table {} exists already",
            options.name
        );
    }
    options.opening.scratch = storage.scratch()?;
    let name = options.name.clone();
    let ingest = ingest::Ingest::open(options, &storage.folder()?)?;
    let progress = output.progress();
    Ok(match ingest.run(&progress)? {
        Outcome::Ready => {
            let somas = ingest.somas().to_vec();
            let counts = ingest.build(&*storage.catalog().await?, &progress).await?;
            if !somas.is_empty() {
                keep_somas(&somas, &name, storage)
                    .await
                    .context("the table is ready, but its cell bodies are not imported")?;
            }
            Ok(counts)
        }
        unfinished => Err(unfinished),
    })
}

impl Ingest {
    fn options(self) -> Result<IngestOptions> {
        let floods = self.flooding != Flooding::default()
            || self.no_consensus
            || self.no_agglomeration
            || self.min_size.is_some();
        ensure!(self.method == "ffn" || !floods, "the options of flood filling need --method ffn");
        let start = match (self.affinities, self.labels) {
            (Some(location), _) => Start::Affinities { location, is_x_first: self.channels == "xyz" },
            (_, Some(location)) => Start::Labels { location, agglomeration: self.agglomeration },
            _ if self.method == "ffn" => {
                let mut flood = self.flooding.options(self.inference.clone());
                (flood.seeks_consensus, flood.agglomerates) = (!self.no_consensus, !self.no_agglomeration);
                flood.smallest = self.min_size.unwrap_or(flood.smallest);
                Start::Flood(flood)
            }
            _ => Start::Model(self.inference.clone().into()),
        };
        let mut options = IngestOptions::new(&self.name, start, self.voxel_size);
        let sharing = self.sharing;
        (options.image, options.mask, options.opening.axes) = (self.image, self.mask, self.axes);
        options.chunk_size = self.chunk_size.unwrap_or(options.chunk_size);
        options.threshold = self.threshold.unwrap_or(options.threshold);
        (options.save_affinities, options.somas) = (self.save_affinities, self.somas);
        self.preparing.apply(self.inference.into(), &mut options);
        options.threads = sharing.threads.map_or(options.threads, usize::from);
        (options.shard, options.waits, options.stop_after) =
            (sharing.shard, sharing.wait, sharing.stop_after);
        Ok(options)
    }

    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let table = self.name.clone();
        match run(self.options()?, storage, output).await? {
            Ok(counts) => output.counts(&table, "is ready", counts),
            Err(Outcome::Waiting(step)) => output.result(
                &format!("Table {table} is not ready: other shards are still {step}. Run this again after them, or with --wait."),
                &json!({"table": table, "waiting_for": step}),
            ),
            Err(_) => output.result(
                &format!("This part of table {table} is done."),
                &json!({"table": table, "waiting_for": null}),
            ),
        }
        Ok(())
    }
}
