//! Failures as clients see them.

use std::convert::Infallible;
use std::time::Duration;

use axum::Json;
use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use graph::{Error, Timestamp};
use store::ErrorKind;
use volume::VolumeError;

use crate::wire::error::{AuthFailure, ErrorBody, ErrorDetails};
use crate::wire::time::text_time;

pub(crate) type Result<T> = std::result::Result<T, ApiError>;

/// A message may quote the request, so it is cut off after this many characters.
const LONGEST_MESSAGE: usize = 600;

/// Why a request failed.
#[derive(Clone)]
pub(crate) struct ApiError {
    status: StatusCode,
    message: String,
    details: Box<ErrorDetails>,
    headers: Vec<(HeaderName, HeaderValue)>,
}

impl ApiError {
    pub(crate) fn new(status: StatusCode, message: impl AsRef<str>) -> Self {
        let message = message.as_ref().chars().take(LONGEST_MESSAGE).collect();
        Self { status, message, details: Box::default(), headers: Vec::new() }
    }

    pub(crate) fn bad_request(message: impl AsRef<str>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub(crate) fn forbidden(message: impl AsRef<str>) -> Self {
        Self::new(StatusCode::FORBIDDEN, message)
    }

    pub(crate) fn not_found(message: impl AsRef<str>) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    pub(crate) fn internal(message: impl AsRef<str>) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, message)
    }

    /// The reply to a request whose handler panicked.
    pub(crate) fn panicked() -> Self {
        Self::internal("the server met a fault of its own; if this was an edit, see the log of operations")
    }

    pub(crate) fn with_details(self, details: ErrorDetails) -> Self {
        Self { details: Box::new(details), ..self }
    }

    pub(crate) fn with_reason(mut self, reason: AuthFailure) -> Self {
        self.details.error = Some(reason);
        self
    }

    /// Adds a header, unless its value is not allowed in one.
    pub(crate) fn with_header(mut self, name: HeaderName, value: &str) -> Self {
        self.headers.extend(HeaderValue::try_from(value).ok().map(|value| (name, value)));
        self
    }

    /// Adjusts the error for a request that has already changed something, which `done` describes.
    /// Such a request must not get status 503, because clients would send it again.
    pub(crate) fn after_partial_change(self, done: &str) -> Self {
        if self.status.is_client_error() {
            self
        } else {
            Self::internal(format!("the store failed half way: {done}"))
        }
    }

    /// Writes the whole reply. `took` is the time since the request arrived.
    pub(super) fn render(self, now: Timestamp, took: Duration) -> Response {
        let code = self.status.as_u16();
        let body = ErrorBody {
            code,
            message: format!("[{code}]: {}", self.message),
            timestamp: text_time(now),
            duration: took.as_secs_f64() * 1e3,
            details: *self.details,
        };
        let mut response = Json(body).into_response();
        *response.status_mut() = self.status;
        response.headers_mut().extend(self.headers);
        response
    }
}

/// The body needs the time that the request took. So the error only travels in the response's extensions
/// here, and a middleware in `layers` renders it.
impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let mut response = self.status.into_response();
        response.extensions_mut().insert(self);
        response
    }
}

impl std::fmt::Display for ApiError {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.message.fmt(f)
    }
}

impl From<Error> for ApiError {
    /// Clients resend a request after status 503, so only a request that changed nothing may get it.
    fn from(error: Error) -> Self {
        let status = match &error {
            Error::Refused(_) => return Self::bad_request(error.to_string()),
            Error::NotFound(_) => return Self::not_found(error.to_string()),
            Error::OutcomeUnknown { operation, .. } => {
                let details = ErrorDetails { operation_id: Some(operation.0), ..ErrorDetails::default() };
                return Self::internal(error.to_string()).with_details(details);
            }
            Error::Unconfirmed(_) => return Self::internal(error.to_string()),
            Error::Stale { .. } => StatusCode::CONFLICT,
            Error::KeyReused(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Error::Busy | Error::Cancelled | Error::File(VolumeError::Access { .. }) => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            Error::Store(cause) if cause.kind() == ErrorKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            Error::Store(cause) if cause.kind() == ErrorKind::Full => StatusCode::INSUFFICIENT_STORAGE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, format!("{error}; nothing was changed"))
    }
}

impl From<VolumeError> for ApiError {
    fn from(error: VolumeError) -> Self {
        Error::from(error).into()
    }
}

impl From<Infallible> for ApiError {
    fn from(never: Infallible) -> Self {
        match never {}
    }
}

/// Turns text into a header's value. Text that would break out of the header is refused.
pub(crate) fn header_value(name: &HeaderName, text: &str) -> Result<HeaderValue> {
    HeaderValue::try_from(text)
        .map_err(|_| ApiError::bad_request(format!("{text:?} cannot stand in a {name} header")))
}
