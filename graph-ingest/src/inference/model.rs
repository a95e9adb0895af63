//! An ONNX model that maps patches of an image to affinities, or to kinds of tissue.

use graph::Result;
use ort::value::TensorRef;
use volume::Array;

use super::options::ModelOptions;
use super::sessions::Sessions;
use crate::segment::affinities::first_out_of_range;

const DEFAULT_SIDE: i64 = 96;
const GPU_BATCH: usize = 4;
const DEFAULT_SCALING: [f32; 2] = [128.0, 64.0];

/// What the channels of a model's output mean.
#[derive(Clone, Debug)]
pub(crate) enum Purpose {
    Affinities,
    /// Each channel scores a class of tissue, and a voxel is kept if one of the listed classes scores
    /// highest. If there is only one channel, it is the probability that the voxel is kept.
    Tissue(Vec<usize>),
}

impl Purpose {
    /// Returns the least number of channels, and the words that explain it in an error message.
    fn channels(&self) -> (i64, String) {
        match self {
            Self::Affinities => (3, "affinities have 3 channels or more, and cover".into()),
            Self::Tissue(kept) => {
                let last = kept.iter().copied().max().unwrap_or(0);
                (last as i64 + 1, format!("classes need a channel {last}, counted from 0, and cover"))
            }
        }
    }

    /// Converts the output for one patch to bytes from 0 to 255. They are either the affinities along z, y
    /// and x, or the probability that each voxel is kept.
    fn levels(&self, channels: &[f32], voxels: usize) -> std::result::Result<Vec<u8>, String> {
        let quantized = |values: &[f32], what: &str| match first_out_of_range(values) {
            Some(value) => Err(format!("gives {value}, but {what} are from 0 to 1")),
            None => Ok(values.iter().map(|value| (value * 255.0 + 0.5) as u8).collect()),
        };
        match self {
            Self::Affinities => quantized(&channels[..3 * voxels], "affinities"),
            Self::Tissue(_) if channels.len() == voxels => quantized(channels, "chances"),
            Self::Tissue(kept) => {
                let best = |voxel: usize| {
                    channels[voxel..].iter().step_by(voxels).enumerate().max_by(|a, b| a.1.total_cmp(b.1))
                };
                Ok((0..voxels)
                    .map(|voxel| 255 * u8::from(best(voxel).is_some_and(|best| kept.contains(&best.0))))
                    .collect())
            }
        }
    }
}

pub(crate) struct Model {
    sessions: Sessions,
    purpose: Purpose,
    patch: [i64; 3],
    output: [i64; 3],
    overlap: [i64; 3],
    batch: usize,
    scaling: [f32; 2],
}

impl Model {
    /// Loads a model, tries it on one batch to learn the shape of its output, and tells the user where it
    /// runs.
    pub(crate) fn load(
        options: &ModelOptions,
        purpose: Purpose,
        image: &Array,
        threads: usize,
    ) -> Result<Self> {
        let mut model =
            Sessions::open(options, threads, |sessions| Self::try_out(sessions, options, purpose.clone()))?;
        model.scaling = model.sessions.scaling(options, image, DEFAULT_SCALING)?;
        Ok(model)
    }

    fn try_out(sessions: Sessions, options: &ModelOptions, purpose: Purpose) -> Result<Self> {
        let inputs = Vec::from_iter(sessions.any().inputs().iter().map(|input| input.dtype().clone()));
        let [input] = &inputs[..] else {
            let hint = if inputs.len() == 2 { ": a flood-filling network needs --method ffn" } else { "" };
            return Err(sessions.invalid(format!("has {} inputs, not one{hint}", inputs.len())));
        };
        let (patch, batch) = sessions.input_shape(input, options, (DEFAULT_SIDE, GPU_BATCH))?;
        let mut model = Self {
            sessions,
            purpose,
            patch,
            output: patch,
            overlap: [0; 3],
            batch,
            scaling: DEFAULT_SCALING,
        };
        let noise =
            (0..batch as i64 * patch.iter().product::<i64>()).map(|voxel| (voxel % 7 - 3) as f32 / 3.0);
        let output = model.run(&Vec::from_iter(noise))?.0;
        let overlap = options.overlap.unwrap_or(output.map(|side| side / 6));
        if !(0..3).all(|axis| (0..output[axis]).contains(&overlap[axis])) {
            return Err(model
                .sessions
                .invalid(format!("gives patches of {output:?}, which cannot overlap by {overlap:?}")));
        }
        model.output = output;
        model.overlap = overlap;
        Ok(model)
    }

    pub(crate) fn sessions(&self) -> &Sessions {
        &self.sessions
    }

    /// The size of one input.
    pub(crate) fn patch(&self) -> [i64; 3] {
        self.patch
    }

    /// The size of one output, which covers the middle of the input.
    pub(super) fn output(&self) -> [i64; 3] {
        self.output
    }

    /// The least number of voxels by which neighbouring outputs overlap.
    pub(super) fn overlap(&self) -> [i64; 3] {
        self.overlap
    }

    /// The number of patches in a batch.
    pub(super) fn batch(&self) -> usize {
        self.batch
    }

    /// The mean and the standard deviation that scale the grey values.
    pub(super) fn scaling(&self) -> [f32; 2] {
        self.scaling
    }

    /// Returns text that changes whenever the model's output would.
    pub(crate) fn identity(&self) -> String {
        let classes =
            if let Purpose::Tissue(kept) = &self.purpose { format!(" {kept:?}") } else { String::new() };
        format!(
            "{} {:?} {:?} {:?}{classes}",
            self.sessions.checksum(),
            self.patch,
            self.overlap,
            self.scaling
        )
    }

    /// Runs one batch. Returns the shape of an output, and the bytes of each output.
    fn run(&self, input: &[f32]) -> Result<([i64; 3], Vec<Vec<u8>>)> {
        let patch @ [x, y, z] = self.patch;
        let count = input.len() as i64 / (x * y * z);
        let failed = |error| self.sessions.failed(&format!("a patch of the shape {x},{y},{z}"), error);
        let input = TensorRef::from_array_view(([count, 1, z, y, x], input)).map_err(failed)?;
        // The output is copied, so that a GPU's only session is free while the CPU converts the values.
        let (shape, values) = {
            let mut session = self.sessions.any();
            let outputs = session.run(ort::inputs![input]).map_err(failed)?;
            let (shape, values) = outputs[0]
                .try_extract_tensor::<f32>()
                .map_err(|_| self.sessions.invalid("has an output that is not float32"))?;
            (shape.clone(), values.to_vec())
        };
        let is_middle = |sides: [i64; 3]| {
            (0..3)
                .all(|axis| (1..=patch[axis]).contains(&sides[axis]) && (patch[axis] - sides[axis]) % 2 == 0)
        };
        let (fewest, rule) = self.purpose.channels();
        let output = match shape[..] {
            [n, channels, z, y, x] if n == count && channels >= fewest && is_middle([x, y, z]) => [x, y, z],
            _ => {
                return Err(self.sessions.invalid(format!(
                    "gives an output of the shape {shape} for an input of [{count}, 1, {z}, {y}, {x}], but {rule} the \
                     input or its middle"
                )));
            }
        };
        let levels = |channels| self.purpose.levels(channels, output.iter().product::<i64>() as usize);
        let patches =
            values.chunks(values.len() / count as usize).map(levels).collect::<std::result::Result<_, _>>();
        Ok((output, patches.map_err(|problem| self.sessions.invalid(problem))?))
    }

    /// Runs one batch, and returns the channels of each patch as bytes from 0 to 255.
    pub(super) fn predict(&self, input: &[f32]) -> Result<Vec<Vec<u8>>> {
        match self.run(input)? {
            (output, patches) if output == self.output => Ok(patches),
            _ => Err(self.sessions.invalid("gives outputs of varying shapes")),
        }
    }
}
