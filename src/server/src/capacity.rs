//! Turns requests away before the server would choke on them.

use std::sync::Arc;

use axum::http::header::RETRY_AFTER;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::{ApiError, Result};

/// Bodies of up to this size are always taken, so that a few huge ones never keep out an edit.
const SMALL_BODY: usize = 64 << 10;
/// For all larger bodies together.
const BODY_BYTES: usize = 1 << 30;

pub(crate) struct Capacity {
    most: usize,
    all: Arc<Semaphore>,
    /// Each route may have half, so that a flood of one slow kind leaves room for the others.
    by_route: Vec<Arc<Semaphore>>,
    body_bytes: Arc<Semaphore>,
}

/// Held while a request is worked on.
pub(crate) type Turn = [OwnedSemaphorePermit; 2];

fn overloaded(what: &str) -> ApiError {
    ApiError::new(503, format!("the server is busy with too many {what}; nothing was changed, so try again"))
        .with_header(RETRY_AFTER, "1".into())
}

impl Capacity {
    pub(crate) fn new(most: usize, routes: usize) -> Self {
        let room = |permits| Arc::new(Semaphore::new(permits));
        let by_route = (0..routes).map(|_| room(most.div_ceil(2))).collect();
        Self { most, all: room(most), by_route, body_bytes: room(BODY_BYTES) }
    }

    pub(crate) fn turn(&self, route: usize) -> Result<Turn> {
        let of_route = self.by_route[route]
            .clone()
            .try_acquire_owned()
            .map_err(|_| overloaded("requests of this kind"))?;
        Ok([of_route, self.all.clone().try_acquire_owned().map_err(|_| overloaded("requests"))?])
    }

    /// Room for `more` bytes of a body that has then reached `size`.
    pub(crate) fn room_for(&self, size: usize, more: usize) -> Result<OwnedSemaphorePermit> {
        let bytes = if size <= SMALL_BODY { 0 } else { more as u32 };
        self.body_bytes.clone().try_acquire_many_owned(bytes).map_err(|_| overloaded("large requests"))
    }

    pub(crate) fn in_use(&self) -> usize {
        self.most - self.all.available_permits()
    }

    /// Ends when no request is being worked on, even for a client that has hung up.
    pub(crate) async fn idle(&self) {
        drop(self.all.acquire_many(self.most as u32).await);
    }
}
