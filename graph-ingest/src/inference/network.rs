//! A flood-filling network, which improves an object's mask in one field of view, and the batching of its calls.

use std::cell::RefCell;
use std::task::{Context, Poll, Waker};

use futures::channel::oneshot;
use graph::Result;
use ort::value::TensorRef;
use volume::Array;

use super::sessions::{ModelOptions, Sessions, one_line, triple};

const USUAL_SIDE: i64 = 33;
const GPU_BATCH: usize = 16;
const USUAL_SCALING: [f32; 2] = [128.0, 33.0];

pub(crate) struct Network {
    pub(crate) sessions: Sessions,
    is_mask_first: bool,
    /// From the centre of a field of view to its rim.
    pub(crate) radius: [i64; 3],
    /// How far the field moves.
    pub(crate) step: [i64; 3],
    pub(crate) batch: usize,
    /// The mean and the standard deviation.
    pub(crate) scaling: [f32; 2],
}

impl Network {
    /// Also tries it on one batch, and says where it runs.
    pub(crate) fn load(
        options: &ModelOptions,
        step: Option<[i64; 3]>,
        image: &Array,
        threads: usize,
    ) -> Result<Self> {
        let sessions = Sessions::open(options, threads)?;
        let inputs = Vec::from_iter(
            sessions.any().inputs().iter().map(|one| (one.name().to_lowercase(), one.dtype().clone())),
        );
        let [(first, input), _] = &inputs[..] else {
            return Err(sessions.invalid(format!(
                "has {} input(s), but flood filling needs two: image and seed",
                inputs.len()
            )));
        };
        let (view, batch) = sessions.input_shape(input, options, (USUAL_SIDE, GPU_BATCH))?;
        let radius = view.map(|side| side / 2);
        let step =
            sessions.setting("step", step, triple)?.unwrap_or(radius.map(|radius| (radius / 2).max(1)));
        if !(0..3).all(|axis| view[axis] % 2 == 1 && (1..=radius[axis]).contains(&step[axis])) {
            return Err(sessions.invalid(format!(
                "has the field of view {view:?}, whose sides must be odd, and over twice the step {step:?}"
            )));
        }
        let is_mask_first = first.contains("seed") || first.contains("mask");
        let mut network = Self { sessions, is_mask_first, radius, step, batch, scaling: USUAL_SCALING };
        network.run([Vec::new(), Vec::new()])?;
        network.scaling = network.sessions.scaling(options, image, USUAL_SCALING)?;
        Ok(network)
    }

    /// All that decides its output.
    pub(crate) fn identity(&self) -> String {
        format!("{} {:?} {:?} {:?}", self.sessions.checksum, self.radius, self.step, self.scaling)
    }

    /// The images and the masks of up to a batch. A model may take only whole ones, so they are filled up.
    fn run(&self, mut inputs: [Vec<f32>; 2]) -> Result<Vec<f32>> {
        let [x, y, z] = self.radius.map(|radius| 2 * radius + 1);
        let mut session = self.sessions.any();
        let shape = [self.batch as i64, 1, z, y, x];
        inputs.iter_mut().for_each(|input| input.resize(shape.iter().product::<i64>() as usize, 0.0));
        inputs.rotate_left(usize::from(self.is_mask_first));
        let failed = |error| {
            self.sessions.invalid(format!(
                "fails on a field of view of {x},{y},{z} (see --patch): {}",
                one_line(error)
            ))
        };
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

struct Call {
    inputs: [Vec<f32>; 2],
    reply: oneshot::Sender<Vec<f32>>,
}

/// Gathers the steps of fills that run side by side on one thread. No fill's result depends on the others.
pub(crate) struct Batcher<'a> {
    pub(crate) network: &'a Network,
    calls: RefCell<Vec<Call>>,
}

impl<'a> Batcher<'a> {
    pub(crate) fn new(network: &'a Network) -> Self {
        Self { network, calls: RefCell::default() }
    }

    /// The new logits of a field of view. It must be awaited within [`Self::drive`].
    pub(crate) async fn step(&self, image: Vec<f32>, mask: Vec<f32>) -> Vec<f32> {
        let (reply, logits) = oneshot::channel();
        self.calls.borrow_mut().push(Call { inputs: [image, mask], reply });
        logits.await.expect("work is dropped, not polled, once a call has failed")
    }

    /// Runs work that waits for nothing but steps.
    pub(crate) fn drive<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut work = std::pin::pin!(work);
        loop {
            if let Poll::Ready(result) = work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                return result;
            }
            let mut calls = self.calls.take();
            while !calls.is_empty() {
                let batch = Vec::from_iter(calls.drain(..calls.len().min(self.network.batch)));
                let inputs =
                    [0, 1].map(|which| batch.iter().flat_map(|call| &call.inputs[which]).copied().collect());
                let logits = self.network.run(inputs)?;
                for (call, logits) in batch.into_iter().zip(logits.chunks(logits.len() / self.network.batch))
                {
                    drop(call.reply.send(logits.to_vec()));
                }
            }
        }
    }
}
