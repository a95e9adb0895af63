//! An ONNX model that maps patches of an image to affinities.

use std::path::PathBuf;

use graph::{Error, Result, report};
use ort::environment::Environment;
use ort::session::Session;
use ort::value::{TensorElementType, TensorRef};
use parking_lot::Mutex;
use volume::Array;

use super::{Statistic, find_runtime, scaling};
use crate::segment::affinities::stray_value;

const DEFAULT_MODEL: &[u8] = include_bytes!("../../model/default.onnx");
const USUAL_SIDE: i64 = 96;
const GPU_BATCH: usize = 4;
const LARGEST_BATCH_VOXELS: i64 = 1 << 28;

/// Where a model runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Device {
    /// CUDA if it works, or else the CPU.
    #[default]
    Auto,
    /// The CPU.
    Cpu,
    /// The first visible NVIDIA GPU.
    Cuda,
}

/// Which model to run, and how. What is not given comes from the model's metadata.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ModelOptions {
    /// An ONNX file, if not the built-in model.
    pub path: Option<PathBuf>,
    /// ONNX Runtime's library.
    pub runtime: Option<PathBuf>,
    /// Where it runs.
    pub device: Device,
    /// What is subtracted from the image.
    pub mean: Option<Statistic>,
    /// What the image is then divided by.
    pub deviation: Option<Statistic>,
    /// The size of its input.
    pub patch: Option<[i64; 3]>,
    /// How far neighbouring outputs overlap at least.
    pub overlap: Option<[i64; 3]>,
    /// How many patches it is given at once.
    pub batch: Option<usize>,
}

pub(crate) struct Model {
    name: String,
    /// On the CPU, one for each thread: that is faster than sharing out each patch, and gives the same bits.
    sessions: Vec<Mutex<Session>>,
    pub(super) patch: [i64; 3],
    /// The middle of the patch, for which it gives affinities.
    pub(super) output: [i64; 3],
    pub(super) overlap: [i64; 3],
    pub(super) batch: usize,
    /// The mean and the standard deviation.
    pub(super) scaling: [f32; 2],
    /// All that decides its output.
    pub(crate) identity: String,
}

fn first_sentence(error: impl ToString) -> String {
    error.to_string().split_whitespace().collect::<Vec<_>>().join(" ").chars().take(300).collect()
}

fn triple(text: &str) -> Option<[i64; 3]> {
    let numbers =
        text.trim_matches(['[', ']', '(', ')', ' ']).split(',').map(|number| number.trim().parse().ok());
    numbers.collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn open_sessions(options: &ModelOptions, name: &str, threads: usize) -> Result<(Vec<Session>, Device)> {
    let library = find_runtime(options.runtime.as_deref())?;
    let unusable =
        |error| Error::Refused(format!("{} is not a usable ONNX Runtime: {error}", library.display()));
    let environment = ort::init_from(&library).map_err(|error| unusable(first_sentence(error)))?;
    let environment: Environment =
        environment.with_telemetry(false).build().map_err(|error| unusable(first_sentence(error)))?;
    // Failures are returned, and need not be printed too.
    environment.set_log_level(ort::logging::LogLevel::Fatal);
    let builder = || Ok::<_, ort::Error>(Session::builder(&environment)?.with_intra_threads(1)?);
    let cuda = || {
        Ok::<_, ort::Error>(
            builder()?.with_execution_providers([ort::ep::CUDA::default().build().error_on_failure()])?,
        )
    };
    let (builders, device) = match (options.device != Device::Cpu).then(cuda) {
        Some(Ok(builder)) => (vec![Ok(builder)], Device::Cuda),
        Some(Err(error)) if options.device == Device::Cuda => {
            let cause = first_sentence(error);
            return Err(Error::Refused(format!(
                "CUDA is not available, which takes onnxruntime-gpu and a GPU: {cause}"
            )));
        }
        _ => ((0..threads).map(|_| builder()).collect(), Device::Cpu),
    };
    let sessions = builders.into_iter().map(|builder| match &options.path {
        Some(path) => builder?.commit_from_file(path),
        None => builder?.commit_from_memory(DEFAULT_MODEL),
    });
    let invalid = |error| {
        Error::Refused(format!("{name} cannot be loaded as an ONNX model: {}", first_sentence(error)))
    };
    Ok((sessions.collect::<ort::Result<_>>().map_err(invalid)?, device))
}

/// The batch size and the sides of the input, each below 1 if it is free.
fn input_shape(session: &Session) -> std::result::Result<(i64, [i64; 3]), String> {
    let [input] = session.inputs() else {
        return Err(format!("has {} inputs, not one", session.inputs().len()));
    };
    match (input.dtype().tensor_type(), input.dtype().tensor_shape().map(|shape| &shape[..])) {
        (Some(TensorElementType::Float32), Some(&[batch, ..=1, z, y, x])) => Ok((batch, [x, y, z])),
        (Some(TensorElementType::Float32), Some([])) => Ok((0, [0; 3])),
        _ => Err(format!(
            "has the input {}, but it must be float32 in the shape (n, 1, z, y, x)",
            input.dtype()
        )),
    }
}

/// For each patch, its affinities along z, y and x from 0 to 255. Also returns their shape.
fn run(
    session: &mut Session,
    patch: [i64; 3],
    input: &[f32],
) -> std::result::Result<([i64; 3], Vec<Vec<u8>>), String> {
    let ([x, y, z], count) = (patch, input.len() as i64 / patch.iter().product::<i64>());
    let failed =
        |error| format!("fails on a patch of the shape {x},{y},{z} (see --patch): {}", first_sentence(error));
    let outputs =
        session.run(ort::inputs![TensorRef::from_array_view(([count, 1, z, y, x], input)).map_err(failed)?]);
    let outputs = outputs.map_err(failed)?;
    let (shape, values) =
        outputs[0].try_extract_tensor::<f32>().map_err(|_| "has an output that is not float32")?;
    let is_middle = |sides: [i64; 3]| {
        (0..3).all(|axis| (1..=patch[axis]).contains(&sides[axis]) && (patch[axis] - sides[axis]) % 2 == 0)
    };
    let output = match shape[..] {
        [n, channels, z, y, x] if n == count && channels >= 3 && is_middle([x, y, z]) => [x, y, z],
        _ => {
            return Err(format!(
                "gives an output of the shape {shape} for an input of [{count}, 1, {z}, {y}, {x}], but affinities \
                 have 3 channels or more, and cover the input or its middle"
            ));
        }
    };
    let quantized = |all: &[f32]| {
        let nearest = &all[..3 * output.iter().product::<i64>() as usize];
        match stray_value(nearest) {
            Some(value) => Err(format!("gives {value}, but affinities are from 0 to 1")),
            None => Ok(nearest.iter().map(|value| (value * 255.0 + 0.5) as u8).collect()),
        }
    };
    Ok((
        output,
        values.chunks(values.len() / count as usize).map(quantized).collect::<std::result::Result<_, _>>()?,
    ))
}

impl Model {
    /// Also tries the model on one batch, and says where it runs.
    pub(crate) fn load(options: &ModelOptions, image: &Array, threads: usize) -> Result<Self> {
        let name =
            options.path.as_ref().map_or("the default model".into(), |path| path.display().to_string());
        let invalid = |problem: String| Error::Refused(format!("{name} {problem}"));
        let file = options.path.as_ref().map(std::fs::read).transpose();
        let file = file.map_err(|error| invalid(format!("cannot be read: {error}")))?;
        let checksum = crc32fast::hash(file.as_deref().unwrap_or(DEFAULT_MODEL));
        let (mut sessions, device) = open_sessions(options, &name, threads)?;
        let (fixed_batch, fixed) = input_shape(&sessions[0]).map_err(invalid)?;
        let [mean, deviation, patch, trained_on] = ["mean", "std", "patch", "trained_on"]
            .map(|key| sessions[0].metadata().ok()?.custom(key).filter(|value| !value.is_empty()));
        let unreadable =
            |key: &str| invalid(format!("has metadata for {key} that cannot be read: give --{key}"));

        let patch = match (options.patch, patch) {
            (Some(given), _) => given,
            (None, Some(text)) => triple(&text).ok_or_else(|| unreadable("patch"))?,
            (None, None) => fixed.map(|side| if side > 0 { side } else { USUAL_SIDE }),
        };
        let usual_batch = if device == Device::Cuda { GPU_BATCH } else { 1 };
        let batch = if fixed_batch > 0 { fixed_batch as usize } else { options.batch.unwrap_or(usual_batch) };
        let voxels = patch.iter().try_fold(batch as i64, |voxels, &side| voxels.checked_mul(side.max(0)));
        let voxels =
            voxels.filter(|voxels| (1..=LARGEST_BATCH_VOXELS).contains(voxels)).ok_or_else(|| {
                invalid(format!(
                    "would get {batch} patch(es) of {patch:?}, but a batch is from 1 to 2^28 voxels"
                ))
            })?;
        let noise: Vec<f32> = (0..voxels).map(|voxel| (voxel % 7 - 3) as f32 / 3.0).collect();
        let (output, _) = run(&mut sessions[0], patch, &noise).map_err(invalid)?;
        let overlap = options.overlap.unwrap_or(output.map(|side| side / 6));
        if !(0..3).all(|axis| (0..output[axis]).contains(&overlap[axis])) {
            return Err(invalid(format!("gives patches of {output:?}, which cannot overlap by {overlap:?}")));
        }

        let statistic =
            |given: Option<Statistic>, stored: Option<String>, key: &str, usual: f32| match (given, stored) {
                (Some(given), _) => Ok(given),
                (None, Some(text)) => text.parse().map_err(|_| unreadable(key)),
                (None, None) => {
                    report(format_args!(
                        "warning: {name} has no {key} in its metadata, so {usual} is used: see --{key}"
                    ));
                    Ok(Statistic::Fixed(usual))
                }
            };
        let (mean, deviation) = (
            statistic(options.mean, mean, "mean", 128.0)?,
            statistic(options.deviation, deviation, "std", 64.0)?,
        );
        let scaling = scaling::resolve(mean, deviation, image)?;
        let place = if device == Device::Cuda { "cuda" } else { "cpu" };
        let origin = trained_on.map(|data| format!(" It was trained on {data}.")).unwrap_or_default();
        report(format_args!("Running {name} on the device {place}.{origin}"));
        let identity = format!("{checksum} {patch:?} {overlap:?} {scaling:?}");
        let sessions = sessions.into_iter().map(Mutex::new).collect();
        Ok(Self { name, sessions, patch, output, overlap, batch, scaling, identity })
    }

    /// For each patch of a batch, its affinities along z, y and x from 0 to 255.
    pub(super) fn predict(&self, input: &[f32]) -> Result<Vec<Vec<u8>>> {
        let mut session =
            self.sessions.iter().find_map(Mutex::try_lock).unwrap_or_else(|| self.sessions[0].lock());
        let invalid = |problem| Error::Refused(format!("{} {problem}", self.name));
        match run(&mut session, self.patch, input).map_err(invalid)? {
            (output, patches) if output == self.output => Ok(patches),
            _ => Err(invalid("gives outputs of varying shapes".into())),
        }
    }
}
