//! `chunkedgraph ingest`

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::ArgGroup;
use graph::{Counts, Shard};
use ingest::{Device, IngestOptions, ModelOptions, Outcome, Stage, Start, Statistic};
use serde_json::json;
use volume::{Axes, Resolution};

use crate::values::{self, one_of};
use crate::{Output, Storage};

const DEVICES: &[(&str, Device)] = &[("auto", Device::Auto), ("cpu", Device::Cpu), ("cuda", Device::Cuda)];
const STAGES: &[(&str, Stage)] = &[
    ("image", Stage::Image),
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
    /// The lowest mean affinity that is still joined [default: 0.5]
    #[arg(long, value_name = "AFFINITY")]
    threshold: Option<f64>,
    /// Also write the affinities, as a precomputed volume
    #[arg(long, value_name = "DIR", conflicts_with = "labels")]
    save_affinities: Option<String>,
    #[command(flatten)]
    inference: Inference,
    #[command(flatten)]
    sharing: Sharing,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Model")]
struct Inference {
    /// An affinity model, instead of the built-in one
    #[arg(long, value_name = "M.onnx", requires = "image")]
    model: Option<PathBuf>,
    /// Where the model runs
    #[arg(long, value_parser = one_of(DEVICES), default_value = "auto")]
    device: Device,
    /// Its input is (grey - mean) / std. A number or auto [default: from its metadata, or 128]
    #[arg(long, allow_negative_numbers = true)]
    mean: Option<Statistic>,
    /// A number or auto [default: from its metadata, or 64]
    #[arg(long, allow_negative_numbers = true)]
    std: Option<Statistic>,
    /// The size of its input [default: from the model, or 96,96,96]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>)]
    patch: Option<[i64; 3]>,
    /// How far patches overlap at least [default: a sixth]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>)]
    overlap: Option<[i64; 3]>,
    /// Patches in a batch [default: 1 on the CPU, 4 with CUDA]
    #[arg(long, value_name = "N")]
    batch: Option<usize>,
    /// ONNX Runtime's library [default: ORT_DYLIB_PATH, an installed wheel, or a fetched one]
    #[arg(long, value_name = "FILE")]
    onnx_runtime: Option<PathBuf>,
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

impl From<Inference> for ModelOptions {
    fn from(given: Inference) -> Self {
        let mut model = Self::default();
        (model.path, model.runtime, model.device) = (given.model, given.onnx_runtime, given.device);
        (model.mean, model.deviation) = (given.mean, given.std);
        (model.patch, model.overlap, model.batch) = (given.patch, given.overlap, given.batch);
        model
    }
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
    let (ingest, progress) = (ingest::Ingest::open(options, &storage.folder()?)?, output.progress());
    Ok(match ingest.run(&progress)? {
        Outcome::Ready => Ok(ingest.build(&*storage.catalog().await?, &progress).await?),
        unfinished => Err(unfinished),
    })
}

impl Ingest {
    fn options(self) -> IngestOptions {
        let start = match (self.affinities, self.labels) {
            (Some(location), _) => Start::Affinities { location, is_x_first: self.channels == "xyz" },
            (_, Some(location)) => Start::Labels { location, agglomeration: self.agglomeration },
            _ => Start::Model(self.inference.into()),
        };
        let (mut options, sharing) = (IngestOptions::new(&self.name, start, self.voxel_size), self.sharing);
        (options.image, options.mask, options.opening.axes) = (self.image, self.mask, self.axes);
        options.chunk_size = self.chunk_size.unwrap_or(options.chunk_size);
        options.threshold = self.threshold.unwrap_or(options.threshold);
        options.save_affinities = self.save_affinities;
        options.threads = sharing.threads.map_or(options.threads, usize::from);
        (options.shard, options.waits, options.stop_after) =
            (sharing.shard, sharing.wait, sharing.stop_after);
        options
    }

    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let table = self.name.clone();
        match run(self.options(), storage, output).await? {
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
