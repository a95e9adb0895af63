//! Keeps slow work off the threads that serve connections.

use tokio::runtime::Handle;
use tokio::sync::Semaphore;

use super::error::{ApiError, Result};

/// Runs work that may compute or read the disk, on a thread of its own.
///
/// The work goes on to its end even if the client hangs up, so an edit is never abandoned half way. Its future
/// is made on that thread, and need not be `Send`.
pub(crate) async fn run_blocking<T: Send + 'static>(
    work: impl AsyncFnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = tokio::task::spawn_blocking(|| Handle::current().block_on(work())).await;
    outcome.unwrap_or_else(|_| Err(ApiError::panicked()))
}

/// Runs one step of a streamed reply as [`run_blocking`] does. All streams share a few threads.
pub(crate) async fn run_for_stream<T: Send + 'static>(
    work: impl AsyncFnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    static THREADS: Semaphore = Semaphore::const_new(16);
    let thread = THREADS.acquire().await;
    run_blocking(async move || {
        let _held = thread;
        work().await
    })
    .await
}
