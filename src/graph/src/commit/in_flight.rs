//! The operations that this server has dated and is still trying to commit.
//!
//! Other servers learn of an operation only from its write intent. This server knows sooner and better, so its
//! snapshots and its recovery never get in the way of its own edits.

use std::collections::BTreeMap;
use std::sync::Arc;

use store::Timestamp;
use tokio::sync::watch;

use crate::ids::OperationId;

#[derive(Default)]
struct State {
    times: BTreeMap<OperationId, Timestamp>,
    /// A snapshot of this server is about to raise the fence to this time.
    coming_fence: Timestamp,
}

/// The operations in flight on one table of this server.
#[derive(Clone, Default)]
pub(super) struct InFlight(Arc<watch::Sender<State>>);

/// Keeps an operation listed as in flight, until it is dropped.
pub(super) struct InFlightGuard(InFlight, OperationId);

impl InFlight {
    /// Lists an operation, and gives it the first time that is later than `floor` and than any coming fence.
    pub(super) fn start(&self, id: OperationId, floor: Timestamp) -> (Timestamp, InFlightGuard) {
        let mut time = floor;
        self.0.send_modify(|state| {
            time = floor.max(state.coming_fence).next();
            state.times.insert(id, time);
        });
        (time, InFlightGuard(self.clone(), id))
    }

    pub(super) fn includes(&self, id: OperationId) -> bool {
        self.0.borrow().times.contains_key(&id)
    }

    /// Makes new operations later than `time`, and waits for those that are dated up to it.
    pub(super) async fn drain_until(&self, time: Timestamp) {
        self.0.send_modify(|state| state.coming_fence = state.coming_fence.max(time));
        let mut changes = self.0.subscribe();
        // This cannot fail, because we hold the sender.
        let _ = changes.wait_for(|state| state.times.values().all(|&dated| dated > time)).await;
    }
}

impl Drop for InFlightGuard {
    fn drop(&mut self) {
        self.0.0.send_modify(|state| {
            state.times.remove(&self.1);
        });
    }
}
