//! The flags for neural networks, which `ingest` and `flood` share.

use std::path::PathBuf;

use ingest::{Device, FloodOptions, ModelOptions, Statistic};

use crate::flags::values::{self, one_of};

const DEVICES: &[(&str, Device)] = &[("auto", Device::Auto), ("cpu", Device::Cpu), ("cuda", Device::Cuda)];

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Model")]
pub(crate) struct ModelFlags {
    /// An ONNX model to use instead of the built-in affinity model
    #[arg(long, value_name = "M.onnx", requires = "image")]
    model: Option<PathBuf>,
    /// Whether the model runs on the CPU or on a CUDA GPU
    #[arg(long, value_parser = one_of(DEVICES), default_value = "auto")]
    device: Device,
    /// The model's input is (grey value - mean) / std. Give the mean as a number, or auto to measure it on
    /// the image [default: from the model's metadata, or 128]
    #[arg(long, allow_negative_numbers = true)]
    mean: Option<Statistic>,
    /// The std in that formula, as a number or auto [default: from the model's metadata, or 64; for ffn, 33]
    #[arg(long, allow_negative_numbers = true)]
    std: Option<Statistic>,
    /// The size of the patches that the model is given, in voxels [default: from the model, or 96,96,96; for
    /// ffn, 33,33,33]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>)]
    patch: Option<[i64; 3]>,
    /// The smallest overlap between neighbouring patches, in voxels [default: a sixth of a patch]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>)]
    overlap: Option<[i64; 3]>,
    /// The number of patches that the model is given at once [default: 1 on the CPU, 4 with CUDA; for ffn,
    /// 16]
    #[arg(long, value_name = "N")]
    batch: Option<usize>,
    /// The shared library of ONNX Runtime [default: the one that ORT_DYLIB_PATH names, an installed Python
    /// wheel's, or a fetched one]
    #[arg(long, value_name = "FILE")]
    onnx_runtime: Option<PathBuf>,
}

impl From<ModelFlags> for ModelOptions {
    fn from(given: ModelFlags) -> Self {
        let mut model = Self::default();
        model.path = given.model;
        model.runtime = given.onnx_runtime;
        model.device = given.device;
        model.mean = given.mean;
        model.deviation = given.std;
        model.patch = given.patch;
        model.overlap = given.overlap;
        model.batch = given.batch;
        model
    }
}

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Flood filling")]
pub(crate) struct FloodFlags {
    /// How many voxels the network's field of view moves in one step [default: from the model's metadata, or
    /// a quarter of the field]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>)]
    step: Option<[i64; 3]>,
    /// The field of view moves only to voxels with at least this probability of being in the object [default:
    /// 0.9]
    #[arg(long, value_name = "CHANCE")]
    move_threshold: Option<f32>,
    /// Voxels with at least this probability become part of the object [default: 0.6]
    #[arg(long, value_name = "CHANCE")]
    segment_threshold: Option<f32>,
}

impl FloodFlags {
    pub(crate) fn options(self, model_flags: ModelFlags) -> FloodOptions {
        let mut options = FloodOptions::new(model_flags.into());
        options.step = self.step;
        options.move_threshold = self.move_threshold.unwrap_or(options.move_threshold);
        options.segment_threshold = self.segment_threshold.unwrap_or(options.segment_threshold);
        options
    }
}
