//! The options of networks, which `ingest` and `flood` share.

use std::path::PathBuf;

use ingest::{Device, FloodOptions, ModelOptions, Statistic};

use crate::values::{self, one_of};

const DEVICES: &[(&str, Device)] = &[("auto", Device::Auto), ("cpu", Device::Cpu), ("cuda", Device::Cuda)];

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

impl From<Inference> for ModelOptions {
    fn from(given: Inference) -> Self {
        let mut model = Self::default();
        (model.path, model.runtime, model.device) = (given.model, given.onnx_runtime, given.device);
        (model.mean, model.deviation) = (given.mean, given.std);
        (model.patch, model.overlap, model.batch) = (given.patch, given.overlap, given.batch);
        model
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
