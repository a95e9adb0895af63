//! Turns timeouts and broken connections into gRPC statuses, and statuses into store errors.

use std::error::Error as _;
use std::time::Duration;

use tonic::Status;

use crate::{ErrorKind, StoreError};

/// How long to wait for an answer. Each mebibyte that the call sends adds one second.
const BASE_TIMEOUT: Duration = Duration::from_secs(8);

/// Waits for `call`, but gives up if Bigtable stays silent for too long.
pub(super) async fn with_timeout<T>(
    bytes_sent: usize,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    with_time_limit(BASE_TIMEOUT + Duration::from_secs(bytes_sent as u64 >> 20), call).await
}

pub(super) async fn with_time_limit<T>(
    limit: Duration,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    match tokio::time::timeout(limit, call).await {
        Err(_) => Err(Status::deadline_exceeded(format!("no answer in {} s", limit.as_secs()))),
        // A status that has a source did not come from Bigtable. The client made it when the connection
        // failed.
        Ok(Err(status)) if status.source().is_some() => {
            let cause = std::iter::successors(status.source(), |&error| error.source()).last();
            Err(Status::unavailable(cause.map(ToString::to_string).unwrap_or_default()))
        }
        Ok(answer) => answer,
    }
}

/// Reports any status as [`ErrorKind::Unavailable`].
///
/// Even a refused request may follow others that succeeded, so no failure can promise that nothing was
/// written.
pub(super) fn unavailable(status: &Status) -> StoreError {
    StoreError::new(ErrorKind::Unavailable, format!("Bigtable: {} ({:?})", status.message(), status.code()))
}
