//! Collects the network calls of many fills into batches, which a GPU runs much faster than single calls.

use std::cell::RefCell;
use std::task::{Context, Poll, Waker};

use futures::channel::oneshot;
use graph::Result;

use super::network::Network;

struct Call {
    inputs: [Vec<f32>; 2],
    reply: oneshot::Sender<Vec<f32>>,
}

/// Batches the steps of fills that run side by side on one thread. A fill's result does not depend on the
/// others in its batch.
pub(crate) struct Batcher<'a> {
    network: &'a Network,
    calls: RefCell<Vec<Call>>,
}

impl<'a> Batcher<'a> {
    pub(crate) fn new(network: &'a Network) -> Self {
        Self { network, calls: RefCell::default() }
    }

    pub(crate) fn network(&self) -> &'a Network {
        self.network
    }

    /// Returns the new logits of a field of view. This must be awaited within [`Self::drive`].
    pub(crate) async fn step(&self, image: Vec<f32>, mask: Vec<f32>) -> Vec<f32> {
        let (reply, logits) = oneshot::channel();
        self.calls.borrow_mut().push(Call { inputs: [image, mask], reply });
        logits.await.expect("work is dropped, not polled, once a call has failed")
    }

    /// Runs `work` to its end. Whenever it waits, the steps that it has asked for are run in batches. It must
    /// wait for nothing but [`Self::step`].
    pub(crate) fn drive<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut work = std::pin::pin!(work);
        loop {
            if let Poll::Ready(result) = work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                return result;
            }
            let mut calls = self.calls.take();
            while !calls.is_empty() {
                let batch = Vec::from_iter(calls.drain(..calls.len().min(self.network.batch())));
                let inputs =
                    [0, 1].map(|which| batch.iter().flat_map(|call| &call.inputs[which]).copied().collect());
                let logits = self.network.run(inputs)?;
                for (call, logits) in
                    batch.into_iter().zip(logits.chunks(logits.len() / self.network.batch()))
                {
                    drop(call.reply.send(logits.to_vec()));
                }
            }
        }
    }
}
