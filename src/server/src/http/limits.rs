//! Sheds load: refuses requests at once when the server has no room for them.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::error::{ApiError, Result};

/// Bodies up to this size are always accepted, so that a few huge ones never keep out an edit.
const SMALL_BODY: usize = 64 << 10;
/// The memory that all larger bodies share.
const BODY_BYTES: usize = 1 << 30;

/// The limits that all routes share.
pub(crate) struct Limits {
    most_requests: usize,
    requests: Arc<Semaphore>,
    body_bytes: Arc<Semaphore>,
}

/// The limit on the requests of one route.
pub(crate) struct RouteLimit(Arc<Semaphore>);

/// Counts a request against its route's limit and the server's, until it is dropped.
pub(crate) type RequestPermit = [OwnedSemaphorePermit; 2];

fn acquire(semaphore: &Arc<Semaphore>, count: u32, what: &str) -> Result<OwnedSemaphorePermit> {
    semaphore.clone().try_acquire_many_owned(count).map_err(|_| {
        let message = format!("the server is busy with too many {what}; nothing was changed, so try again");
        ApiError::new(StatusCode::SERVICE_UNAVAILABLE, message).with_header(RETRY_AFTER, "1")
    })
}

impl Limits {
    pub(crate) fn new(most_requests: usize) -> Self {
        Self {
            most_requests,
            requests: Arc::new(Semaphore::new(most_requests)),
            body_bytes: Arc::new(Semaphore::new(BODY_BYTES)),
        }
    }

    /// One route may use half of all permits, so that a flood of one slow kind leaves room for the others.
    pub(crate) fn for_route(&self) -> RouteLimit {
        RouteLimit(Arc::new(Semaphore::new(self.most_requests.div_ceil(2))))
    }

    pub(crate) fn request_permit(&self, route: &RouteLimit) -> Result<RequestPermit> {
        Ok([acquire(&route.0, 1, "requests of this kind")?, acquire(&self.requests, 1, "requests")?])
    }

    /// Reserves memory for `more` bytes, which bring a body to `size` bytes.
    pub(super) fn reserve_body(&self, size: usize, more: usize) -> Result<OwnedSemaphorePermit> {
        acquire(&self.body_bytes, if size <= SMALL_BODY { 0 } else { more as u32 }, "large requests")
    }

    pub(crate) fn requests_in_progress(&self) -> usize {
        self.most_requests - self.requests.available_permits()
    }

    /// Waits until no request is being worked on, not even one whose client has hung up.
    pub(crate) async fn wait_until_idle(&self) {
        drop(self.requests.acquire_many(self.most_requests as u32).await);
    }
}
