//! A flood-filling network, which improves the mask of an object within one field of view.

use graph::Result;
use ort::value::TensorRef;
use volume::{Array, VoxelBox};

use super::options::ModelOptions;
use super::sessions::{Sessions, triple};

const DEFAULT_SIDE: i64 = 33;
const GPU_BATCH: usize = 16;
const DEFAULT_SCALING: [f32; 2] = [128.0, 33.0];

pub(crate) struct Network {
    sessions: Sessions,
    /// Whether the network takes the mask as its first input and the image as its second.
    is_mask_first: bool,
    radius: [i64; 3],
    step: [i64; 3],
    batch: usize,
    scaling: [f32; 2],
}

impl Network {
    /// Loads a network, tries it on one batch, and tells the user where it runs.
    pub(crate) fn load(
        options: &ModelOptions,
        step: Option<[i64; 3]>,
        image: &Array,
        threads: usize,
    ) -> Result<Self> {
        let mut network =
            Sessions::open(options, threads, |sessions| Self::try_out(sessions, options, step))?;
        network.scaling = network.sessions.scaling(options, image, DEFAULT_SCALING)?;
        Ok(network)
    }

    fn try_out(sessions: Sessions, options: &ModelOptions, step: Option<[i64; 3]>) -> Result<Self> {
        let inputs = Vec::from_iter(
            sessions.any().inputs().iter().map(|one| (one.name().to_lowercase(), one.dtype().clone())),
        );
        let [(first, input), _] = &inputs[..] else {
            return Err(sessions.invalid(format!(
                "has {} input(s), but flood filling needs two: image and seed",
                inputs.len()
            )));
        };
        let (view, batch) = sessions.input_shape(input, options, (DEFAULT_SIDE, GPU_BATCH))?;
        let radius = view.map(|side| side / 2);
        let step =
            sessions.setting("step", step, triple)?.unwrap_or(radius.map(|radius| (radius / 2).max(1)));
        if !(0..3).all(|axis| view[axis] % 2 == 1 && (1..=radius[axis]).contains(&step[axis])) {
            return Err(sessions.invalid(format!(
                "has the field of view {view:?}, whose sides must be odd, and over twice the step {step:?}"
            )));
        }
        let is_mask_first = first.contains("seed") || first.contains("mask");
        let network = Self { sessions, is_mask_first, radius, step, batch, scaling: DEFAULT_SCALING };
        network.run([Vec::new(), Vec::new()])?;
        Ok(network)
    }

    pub(crate) fn sessions(&self) -> &Sessions {
        &self.sessions
    }

    /// The number of voxels from the centre of the field of view to its rim.
    pub(crate) fn radius(&self) -> [i64; 3] {
        self.radius
    }

    /// The number of voxels that the field of view moves at a time.
    pub(crate) fn step(&self) -> [i64; 3] {
        self.step
    }

    /// The number of fields of view in a batch.
    pub(crate) fn batch(&self) -> usize {
        self.batch
    }

    /// The mean and the standard deviation that scale the grey values.
    pub(crate) fn scaling(&self) -> [f32; 2] {
        self.scaling
    }

    /// Returns the voxels at which the field of view can be centred without leaving `bounds`.
    pub(crate) fn centres_within(&self, bounds: VoxelBox) -> VoxelBox {
        bounds.grow(self.radius.map(|radius| -radius))
    }

    /// Returns text that changes whenever the network's output would.
    pub(crate) fn identity(&self) -> String {
        format!("{} {:?} {:?} {:?}", self.sessions.checksum(), self.radius, self.step, self.scaling)
    }

    /// Runs the images and the masks of at most one batch, and returns the new logits. A smaller batch is
    /// padded with zeros, because a network may accept only whole batches.
    pub(super) fn run(&self, mut inputs: [Vec<f32>; 2]) -> Result<Vec<f32>> {
        let [x, y, z] = self.radius.map(|radius| 2 * radius + 1);
        let mut session = self.sessions.any();
        let shape = [self.batch as i64, 1, z, y, x];
        inputs.iter_mut().for_each(|input| input.resize(shape.iter().product::<i64>() as usize, 0.0));
        inputs.rotate_left(usize::from(self.is_mask_first));
        let failed = |error| self.sessions.failed(&format!("a field of view of {x},{y},{z}"), error);
        let [first, second] =
            inputs.each_ref().map(|input| TensorRef::from_array_view((shape, &input[..])).map_err(failed));
        let outputs = session.run(ort::inputs![first?, second?]).map_err(failed)?;
        match outputs[0].try_extract_tensor::<f32>() {
            Ok((given, logits)) if given[..] == shape && logits.iter().all(|logit| logit.is_finite()) => {
                Ok(logits.to_vec())
            }
            _ => Err(self
                .sessions
                .invalid(format!("must give finite float32 logits in the shape of its inputs, {shape:?}"))),
        }
    }
}
