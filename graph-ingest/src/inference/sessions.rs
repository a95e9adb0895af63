//! Loads an ONNX file on a device, and reads the settings in its metadata.

use graph::{Error, Result, report};
use ort::environment::Environment;
use ort::session::Session;
use ort::session::builder::SessionBuilder;
use ort::value::{TensorElementType, ValueType};
use parking_lot::{Mutex, MutexGuard};
use volume::Array;

use super::checksum;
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
    /// Why CUDA is not used, if it was tried first.
    cuda_failure: Option<String>,
    checksum: u32,
}

/// Shortens an error of ONNX Runtime to one line. A long one loses its middle, because the cause comes last,
/// after a C++ signature.
fn one_line(error: impl ToString) -> String {
    const HEAD: usize = 100;
    const TAIL: usize = 400;
    let line = error.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    let length = line.chars().count();
    if length <= HEAD + TAIL {
        return line;
    }
    let head: String = line.chars().take(HEAD).collect();
    let tail: String = line.chars().skip(length - TAIL).collect();
    format!("{head} ... {tail}")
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

fn open_on_cpu(
    environment: &Environment,
    options: &ModelOptions,
    name: &str,
    threads: usize,
) -> Result<Vec<Session>> {
    let open = |_| commit(builder(environment)?, options);
    (0..threads).map(open).collect::<ort::Result<Vec<Session>>>().map_err(|error| {
        Error::Refused(format!("{name} cannot be loaded as an ONNX model: {}", one_line(error)))
    })
}

fn open_on_cuda(environment: &Environment, options: &ModelOptions, name: &str) -> Result<Session> {
    let register = || {
        let cuda = ort::ep::CUDA::default().build().error_on_failure();
        Ok::<_, ort::Error>(builder(environment)?.with_execution_providers([cuda])?)
    };
    let builder = register().map_err(|error| {
        Error::Refused(format!(
            "CUDA is not available, which takes onnxruntime-gpu, a GPU, and CUDA's libraries on the loader's \
             path: {}",
            one_line(error)
        ))
    })?;
    // The driver is first called here, so this also fails on a machine without a usable GPU.
    commit(builder, options).map_err(|error| {
        Error::Refused(format!("{name} cannot be loaded on the device cuda: {}", one_line(error)))
    })
}

fn builder(environment: &Environment) -> ort::Result<SessionBuilder> {
    Ok(Session::builder(environment)?.with_intra_threads(1)?)
}

fn commit(mut builder: SessionBuilder, options: &ModelOptions) -> ort::Result<Session> {
    match &options.path {
        Some(path) => builder.commit_from_file(path),
        None => builder.commit_from_memory(DEFAULT_MODEL),
    }
}

impl Sessions {
    /// Loads the model on the device that the options ask for, and returns what `trial` makes of it.
    ///
    /// `trial` must run a batch, because some faults of CUDA, such as a missing cuDNN, show no earlier. With
    /// [`Device::Auto`], any failure on CUDA leads to a second trial on the CPU.
    pub(super) fn open<T>(
        options: &ModelOptions,
        threads: usize,
        trial: impl Fn(Self) -> Result<T>,
    ) -> Result<T> {
        let name: String =
            options.path.as_ref().map_or("the default model".into(), |path| path.display().to_string());
        let checksum = match &options.path {
            Some(path) => checksum::of_model(path)
                .map_err(|error| Error::Refused(format!("{name} cannot be read: {error}")))?,
            None => crc32fast::hash(DEFAULT_MODEL),
        };
        let environment = environment(options)?;
        let try_with = |all: Vec<Session>, device: Device, cuda_failure: Option<String>| {
            let all = all.into_iter().map(Mutex::new).collect();
            trial(Self { name: name.clone(), all, device, cuda_failure, checksum })
        };
        let on_cpu = |cuda_failure: Option<String>| {
            try_with(open_on_cpu(&environment, options, &name, threads)?, Device::Cpu, cuda_failure)
        };
        let on_cuda = || try_with(vec![open_on_cuda(&environment, options, &name)?], Device::Cuda, None);
        match options.device {
            Device::Cpu => on_cpu(None),
            Device::Cuda => on_cuda(),
            // If the CPU fails too, then the model is at fault, and the failure on CUDA would only mislead.
            Device::Auto => on_cuda().or_else(|failure| on_cpu(Some(failure.to_string()))),
        }
    }

    /// The CRC-32 of the ONNX file and of its external weights.
    pub(super) fn checksum(&self) -> u32 {
        self.checksum
    }

    /// Makes the error for a run that failed. `input` describes what the model was given.
    pub(super) fn failed(&self, input: &str, error: impl ToString) -> Error {
        let advice = match self.device {
            Device::Cuda => "on the device cuda (check that cuDNN is installed, and see --batch and --patch)",
            _ => "(see --patch)",
        };
        self.invalid(format!("fails on {input} {advice}: {}", one_line(error)))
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
        if let Some(failure) = &self.cuda_failure {
            report(format_args!("No GPU is used, because {failure}"));
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_error_keeps_its_start_and_its_cause() {
        let line =
            one_line(format!("cuda_call.cc:129\n{} CUDA failure 35", "std::conditional_t<é> ".repeat(99)));
        assert!(line.starts_with("cuda_call.cc:129 std::") && line.ends_with("CUDA failure 35"), "{line}");
        assert!(line.chars().count() < 600);
        assert_eq!(one_line("no  such\nfile"), "no such file");
    }
}
