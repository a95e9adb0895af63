//! Loads an ONNX file on a device, and reads the settings in its metadata.

use graph::{Error, Result, report};
use ort::environment::Environment;
use ort::session::Session;
use ort::value::{TensorElementType, ValueType};
use parking_lot::{Mutex, MutexGuard};
use volume::Array;

use super::options::{Device, ModelOptions};
use super::runtime::find_runtime;
use super::scaling::{self, Statistic};

const DEFAULT_MODEL: &[u8] = include_bytes!("../../model/default.onnx");
const LARGEST_BATCH_VOXELS: i64 = 1 << 28;

pub(crate) struct Sessions {
    name: String,
    /// On the CPU there is one session for each thread. That is faster than spreading one patch over the
    /// threads, and gives identical results.
    all: Vec<Mutex<Session>>,
    device: Device,
    checksum: u32,
}

/// Shortens an error of ONNX Runtime to one line.
pub(super) fn one_line(error: impl ToString) -> String {
    error.to_string().split_whitespace().collect::<Vec<_>>().join(" ").chars().take(300).collect()
}

/// Parses three numbers such as `32,32,16`, with or without brackets.
pub(super) fn triple(text: &str) -> Option<[i64; 3]> {
    let numbers =
        text.trim_matches(['[', ']', '(', ')', ' ']).split(',').map(|number| number.trim().parse().ok());
    numbers.collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// Returns ONNX Runtime's environment, and loads the library on the first call. A process may have only one
/// environment.
fn environment(options: &ModelOptions) -> Result<Environment> {
    static ONLY: Mutex<Option<Environment>> = Mutex::new(None);
    let mut only = ONLY.lock();
    if let Some(environment) = &*only {
        return Ok(environment.clone());
    }
    let library = find_runtime(options.runtime.as_deref())?;
    let unusable =
        |error| Error::Refused(format!("{} is not a usable ONNX Runtime: {error}", library.display()));
    let environment = ort::init_from(&library).map_err(|error| unusable(one_line(error)))?;
    let environment: Environment =
        environment.with_telemetry(false).build().map_err(|error| unusable(one_line(error)))?;
    // The library returns its failures as errors, so it need not print them too.
    environment.set_log_level(ort::logging::LogLevel::Fatal);
    Ok(only.insert(environment).clone())
}

fn open_sessions(options: &ModelOptions, name: &str, threads: usize) -> Result<(Vec<Session>, Device)> {
    let environment = environment(options)?;
    let builder = || Ok::<_, ort::Error>(Session::builder(&environment)?.with_intra_threads(1)?);
    let cuda = || {
        Ok::<_, ort::Error>(
            builder()?.with_execution_providers([ort::ep::CUDA::default().build().error_on_failure()])?,
        )
    };
    let (builders, device) = match (options.device != Device::Cpu).then(cuda) {
        Some(Ok(builder)) => (vec![Ok(builder)], Device::Cuda),
        Some(Err(error)) if options.device == Device::Cuda => {
            let cause = one_line(error);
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
    let invalid =
        |error| Error::Refused(format!("{name} cannot be loaded as an ONNX model: {}", one_line(error)));
    Ok((sessions.collect::<ort::Result<_>>().map_err(invalid)?, device))
}

impl Sessions {
    pub(super) fn open(options: &ModelOptions, threads: usize) -> Result<Self> {
        let name =
            options.path.as_ref().map_or("the default model".into(), |path| path.display().to_string());
        let file = options.path.as_ref().map(std::fs::read).transpose();
        let file = file.map_err(|error| Error::Refused(format!("{name} cannot be read: {error}")))?;
        let checksum = crc32fast::hash(file.as_deref().unwrap_or(DEFAULT_MODEL));
        let (all, device) = open_sessions(options, &name, threads)?;
        Ok(Self { name, all: all.into_iter().map(Mutex::new).collect(), device, checksum })
    }

    /// The CRC-32 of the ONNX file.
    pub(super) fn checksum(&self) -> u32 {
        self.checksum
    }

    /// Makes an error about the model. `problem` continues a sentence that starts with the model's name.
    pub(super) fn invalid(&self, problem: impl std::fmt::Display) -> Error {
        Error::Refused(format!("{} {problem}", self.name))
    }

    /// Returns a session that is free, or waits for the first one.
    pub(super) fn any(&self) -> MutexGuard<'_, Session> {
        self.all.iter().find_map(Mutex::try_lock).unwrap_or_else(|| self.all[0].lock())
    }

    fn text(&self, key: &str) -> Option<String> {
        self.any().metadata().ok()?.custom(key).filter(|value| !value.is_empty())
    }

    /// Returns the value `given` on the command line, or else the one that the model's metadata has under
    /// `key`.
    pub(crate) fn setting<T>(
        &self,
        key: &str,
        given: Option<T>,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let unreadable = || self.invalid(format!("has metadata for {key} that cannot be read: give --{key}"));
        match given {
            Some(given) => Ok(Some(given)),
            None => self.text(key).map(|text| parse(&text).ok_or_else(unreadable)).transpose(),
        }
    }

    /// Returns the size of a patch and the number of patches in a batch. `default_side` and `gpu_batch` apply
    /// where neither the model nor the options decide.
    pub(super) fn input_shape(
        &self,
        input: &ValueType,
        options: &ModelOptions,
        (default_side, gpu_batch): (i64, usize),
    ) -> Result<([i64; 3], usize)> {
        let (fixed_batch, fixed) = match (input.tensor_type(), input.tensor_shape().map(|shape| &shape[..])) {
            (Some(TensorElementType::Float32), Some(&[batch, ..=1, z, y, x])) => (batch, [x, y, z]),
            (Some(TensorElementType::Float32), Some([])) => (0, [0; 3]),
            _ => {
                return Err(self.invalid(format!(
                    "has the input {input}, but it must be float32 in the shape (n, 1, z, y, x)"
                )));
            }
        };
        let patch = self.setting("patch", options.patch, triple)?;
        let patch = patch.unwrap_or(fixed.map(|side| if side > 0 { side } else { default_side }));
        let default_batch = if self.device == Device::Cuda { gpu_batch } else { 1 };
        let batch =
            if fixed_batch > 0 { fixed_batch as usize } else { options.batch.unwrap_or(default_batch) };
        match patch.iter().try_fold(batch as i64, |voxels, &side| voxels.checked_mul(side.max(0))) {
            Some(1..=LARGEST_BATCH_VOXELS) => Ok((patch, batch)),
            _ => Err(self.invalid(format!(
                "would get {batch} patch(es) of {patch:?}, but a batch is from 1 to 2^28 voxels"
            ))),
        }
    }

    /// Returns the mean and the standard deviation that scale the model's input, and then tells the user
    /// where the model runs. `default` applies where neither the options nor the metadata give them.
    pub(super) fn scaling(
        &self,
        options: &ModelOptions,
        image: &Array,
        default: [f32; 2],
    ) -> Result<[f32; 2]> {
        let statistic = |key: &str, given: Option<Statistic>, default: f32| {
            Result::Ok(self.setting(key, given, |text| text.parse().ok())?.unwrap_or_else(|| {
                report(format_args!(
                    "warning: {} has no {key} in its metadata, so {default} is used: see --{key}",
                    self.name
                ));
                Statistic::Fixed(default)
            }))
        };
        let mean = statistic("mean", options.mean, default[0])?;
        let deviation = statistic("std", options.deviation, default[1])?;
        let scaling = scaling::resolve(mean, deviation, image)?;
        let place = if self.device == Device::Cuda { "cuda" } else { "cpu" };
        let origin =
            self.text("trained_on").map(|data| format!(" It was trained on {data}.")).unwrap_or_default();
        report(format_args!("Running {} on the device {place}.{origin}", self.name));
        Ok(scaling)
    }

    /// Whether the mean or the standard deviation is measured on the image.
    pub(crate) fn measures_image(&self, options: &ModelOptions) -> Result<bool> {
        let is_auto = |key, given| {
            Result::Ok(self.setting(key, given, |text| text.parse().ok())? == Some(Statistic::Auto))
        };
        Ok(is_auto("mean", options.mean)? || is_auto("std", options.deviation)?)
    }
}
