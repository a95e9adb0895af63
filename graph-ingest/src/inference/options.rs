//! The settings that choose a model and say how it is run.

use std::path::PathBuf;

use super::scaling::Statistic;

/// The processor that a model runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Device {
    /// The model runs on CUDA if that works, and on the CPU otherwise.
    #[default]
    Auto,
    /// The model runs on the CPU.
    Cpu,
    /// The model runs on the first visible NVIDIA GPU.
    Cuda,
}

/// Which model to run, and how. A setting that is not given is taken from the model's metadata.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ModelOptions {
    /// The ONNX file. Without it, the built-in model is used.
    pub path: Option<PathBuf>,
    /// The shared library of ONNX Runtime. Without it, [`find_runtime`](crate::find_runtime) looks for one.
    pub runtime: Option<PathBuf>,
    /// The processor that the model runs on.
    pub device: Device,
    /// The mean, which is subtracted from each grey value.
    pub mean: Option<Statistic>,
    /// The standard deviation, which each grey value is then divided by.
    pub deviation: Option<Statistic>,
    /// The size of the model's input in voxels.
    pub patch: Option<[i64; 3]>,
    /// The least number of voxels by which the outputs of neighbouring patches overlap.
    pub overlap: Option<[i64; 3]>,
    /// The number of patches that the model is given at once.
    pub batch: Option<usize>,
}
