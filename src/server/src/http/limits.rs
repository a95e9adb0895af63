//! Sheds load: refuses requests at once when the server has no room for them.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::error::{ApiError, Result};

/// Bodies up to this size are always accepted, so that a few huge ones never keep out an edit.
pub(super) const SMALL_BODY: usize = 64 << 10;
/// The memory that all larger bodies share, as they are sent and once they are unzipped.
pub(super) const BODY_BYTES: usize = 256 << 20;

/// The limits that all routes share.
pub(crate) struct Limits {
    most_requests: usize,
    threads_per_route: usize,
    requests: Arc<Semaphore>,
    /// This is smaller than `requests`, so that there is always room for edits.
    reads: Arc<Semaphore>,
    body_bytes: Arc<Semaphore>,
    streams: Arc<Semaphore>,
}

/// The limits on the requests of one route.
pub(crate) struct RouteLimit {
    requests: Arc<Semaphore>,
    /// A quick read of a large neuron can take much memory, so only a few of one route run at once.
    threads: Arc<Semaphore>,
}

impl RouteLimit {
    /// Waits until a quick read may run. It may do so until the permit is dropped.
    pub(crate) async fn thread_permit(&self) -> OwnedSemaphorePermit {
        self.threads.clone().acquire_owned().await.expect("the semaphore is never closed")
    }
}

/// Counts a request against its route's limit and the server's, until it is dropped.
pub(crate) type RequestPermit = [OwnedSemaphorePermit; 3];

pub(crate) fn busy(what: &str) -> ApiError {
    let message = format!("the server is busy with too many {what}; nothing was changed, so try again");
    ApiError::new(StatusCode::SERVICE_UNAVAILABLE, message).with_header(RETRY_AFTER, "1")
}

pub(super) fn acquire(semaphore: &Arc<Semaphore>, count: u32, what: &str) -> Result<OwnedSemaphorePermit> {
    semaphore.clone().try_acquire_many_owned(count).map_err(|_| busy(what))
}

impl Limits {
    pub(crate) fn new(most_requests: usize, most_streams: usize) -> Self {
        Self {
            most_requests,
            threads_per_route: 4 * std::thread::available_parallelism().map_or(1, usize::from).max(4),
            requests: Arc::new(Semaphore::new(most_requests)),
            reads: Arc::new(Semaphore::new(most_requests - most_requests / 4)),
            body_bytes: Arc::new(Semaphore::new(BODY_BYTES)),
            streams: Arc::new(Semaphore::new(most_streams)),
        }
    }

    /// One route may use half of all permits, so that a flood of one slow kind leaves room for the others.
    pub(crate) fn for_route(&self) -> RouteLimit {
        let [requests, threads] = [self.most_requests.div_ceil(2), self.threads_per_route];
        RouteLimit {
            requests: Arc::new(Semaphore::new(requests)),
            threads: Arc::new(Semaphore::new(threads)),
        }
    }

    pub(crate) fn request_permit(&self, route: &RouteLimit, is_edit: bool) -> Result<RequestPermit> {
        Ok([
            acquire(&route.requests, 1, "requests of this kind")?,
            acquire(&self.reads, (!is_edit).into(), "requests")?,
            acquire(&self.requests, 1, "requests")?,
        ])
    }

    /// Counts a stream of events until the permit is dropped.
    pub(crate) fn stream_permit(&self) -> Result<OwnedSemaphorePermit> {
        acquire(&self.streams, 1, "streams of events")
    }

    pub(super) fn reserve_body(&self, bytes: usize) -> Result<OwnedSemaphorePermit> {
        acquire(&self.body_bytes, bytes.try_into().unwrap_or(u32::MAX), "large requests")
    }

    pub(crate) fn requests_in_progress(&self) -> usize {
        self.most_requests - self.requests.available_permits()
    }

    /// Waits until no request is being worked on, not even one whose client has hung up.
    pub(crate) async fn wait_until_idle(&self) {
        drop(self.requests.acquire_many(self.most_requests as u32).await);
    }
}
