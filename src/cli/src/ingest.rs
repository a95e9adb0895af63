//! `chunkedgraph ingest`

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ArgGroup;
use graph::{Counts, Shard};
use ingest::{
    Clahe, Device, FloodOptions, IngestOptions, ModelOptions, Outcome, Preparation, Stage, Start, Statistic,
};
use serde_json::json;
use volume::{Axes, Resolution, VoxelPos};

use crate::values::{self, one_of};
use crate::{Output, Storage};

const DEVICES: &[(&str, Device)] = &[("auto", Device::Auto), ("cpu", Device::Cpu), ("cuda", Device::Cuda)];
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

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Model")]
pub(crate) struct Inference {
    /// An ONNX model, instead of the built-in one for affinities
    #[arg(long, value_name = "M.onnx", requires = "image")]
    model: Option<PathBuf>,
    /// Where the model runs
    #[arg(long, value_parser = one_of(DEVICES), default_value = "auto")]
    device: Device,
    /// Its input is (grey - mean) / std. A number or auto [default: from its metadata, or 128]
    #[arg(long, allow_negative_numbers = true)]
    mean: Option<Statistic>,
    /// A number or auto [default: from its metadata, or 64; for ffn, 33]
    #[arg(long, allow_negative_numbers = true)]
    std: Option<Statistic>,
    /// The size of its input [default: from the model, or 96,96,96; for ffn, 33,33,33]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>)]
    patch: Option<[i64; 3]>,
    /// How far patches overlap at least [default: a sixth]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>)]
    overlap: Option<[i64; 3]>,
    /// Patches in a batch [default: 1 on the CPU, 4 with CUDA; for ffn, 16]
    #[arg(long, value_name = "N")]
    batch: Option<usize>,
    /// ONNX Runtime's library [default: ORT_DYLIB_PATH, an installed wheel, or a fetched one]
    #[arg(long, value_name = "FILE")]
    onnx_runtime: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Preparing the image")]
struct Preparing {
    /// Report irregular sections, move shifted ones back, replace damaged ones, and level uneven ones; or only some of that
    #[arg(long, value_name = "STEP,...", value_parser = ["detect", "realign", "substitute", "level"], value_delimiter = ',')]
    #[arg(num_args = 0..=1, default_missing_value = "detect,realign,substitute,level")]
    prepare: Vec<String>,
    /// Equalize each section in tiles of so many pixels, with a clip limit; or off [default: from the model's metadata]
    #[arg(long, value_name = "TILE[,CLIP]", value_parser = clahe, num_args = 0..=1, default_missing_value = "128,2")]
    clahe: Option<Switch<Clahe>>,
    /// Also write the equalized image, as a precomputed volume
    #[arg(long, value_name = "DIR")]
    save_clahe: Option<String>,
    /// A classifier of the image, which says where there shall be supervoxels
    #[arg(long, value_name = "M.onnx")]
    tissue_model: Option<PathBuf>,
    /// Its channels that are kept, counted from 0
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "0", requires = "tissue_model")]
    tissue_classes: Vec<u16>,
}

/// Clap gives a meaning of its own to one option within another.
type Switch<T> = Option<T>;

fn clahe(text: &str) -> Result<Switch<Clahe>, &'static str> {
    if text == "off" { Ok(None) } else { text.parse().map(Some) }
}

impl Preparing {
    fn apply(self, inference: &Inference, options: &mut IngestOptions) {
        let (mut steps, mut model) = (Preparation::default(), ModelOptions::default());
        [steps.detects, steps.realigns, steps.substitutes, steps.levels] =
            ["detect", "realign", "substitute", "level"]
                .map(|step| self.prepare.iter().any(|given| given == step));
        (steps.clahe, steps.save_clahe) = (self.clahe, self.save_clahe);
        (model.path, model.runtime, model.device) =
            (self.tissue_model, inference.onnx_runtime.clone(), inference.device);
        options.classifier =
            model.path.is_some().then(|| (model, self.tissue_classes.into_iter().map(usize::from).collect()));
        options.preparation = steps;
    }
}

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Flood filling")]
pub(crate) struct Flooding {
    /// How far the field of view moves [default: from the model's metadata, or a quarter of it]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>)]
    step: Option<[i64; 3]>,
    /// It moves only to voxels with this chance of being in the object [default: 0.9]
    #[arg(long, value_name = "CHANCE")]
    move_threshold: Option<f32>,
    /// Voxels with this chance end in the object [default: 0.6]
    #[arg(long, value_name = "CHANCE")]
    segment_threshold: Option<f32>,
}

impl Flooding {
    pub(crate) fn options(self, inference: Inference) -> FloodOptions {
        let mut options = FloodOptions::new(inference.into());
        options.step = self.step;
        options.move_threshold = self.move_threshold.unwrap_or(options.move_threshold);
        options.segment_threshold = self.segment_threshold.unwrap_or(options.segment_threshold);
        options
    }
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

/// As an annotation table, so that a later merge of two is noticed.
async fn keep_somas(somas: &[VoxelPos], table: &str, storage: &Storage) -> Result<()> {
    let (file, mut options) =
        (tempfile::Builder::new().suffix(".csv").tempfile()?, synapses::ImportOptions::default());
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
    let (ingest, progress) = (ingest::Ingest::open(options, &storage.folder()?)?, output.progress());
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
        let (mut options, sharing) = (IngestOptions::new(&self.name, start, self.voxel_size), self.sharing);
        (options.image, options.mask, options.opening.axes) = (self.image, self.mask, self.axes);
        options.chunk_size = self.chunk_size.unwrap_or(options.chunk_size);
        options.threshold = self.threshold.unwrap_or(options.threshold);
        (options.save_affinities, options.somas) = (self.save_affinities, self.somas);
        self.preparing.apply(&self.inference, &mut options);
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
