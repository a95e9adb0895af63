//! Failures as clients see them.

use std::time::Duration;

use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::Response;
use graph::{Error, Timestamp};
use serde_json::{Value, json};
use store::ErrorKind;
use volume::VolumeError;

use crate::reply;
use crate::request::Request;

pub(crate) type Result<T> = std::result::Result<T, ApiError>;

/// A message may quote its request, but not at any length.
const LONGEST_MESSAGE: usize = 600;

pub(crate) struct ApiError {
    status: StatusCode,
    message: String,
    /// Further keys of the body.
    details: Vec<(&'static str, Value)>,
    headers: Vec<(HeaderName, String)>,
}

impl ApiError {
    pub(crate) fn new(status: u16, message: impl AsRef<str>) -> Self {
        let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        Self {
            status,
            message: message.as_ref().chars().take(LONGEST_MESSAGE).collect(),
            details: Vec::new(),
            headers: Vec::new(),
        }
    }

    pub(crate) fn with(mut self, key: &'static str, value: impl Into<Value>) -> Self {
        self.details.push((key, value.into()));
        self
    }

    pub(crate) fn with_header(mut self, name: HeaderName, value: String) -> Self {
        self.headers.push((name, value));
        self
    }

    /// For a request that has changed something already, and so must not be told to come again.
    pub(crate) fn after(self, done: &str) -> Self {
        if self.status.is_client_error() {
            self
        } else {
            Self::new(500, format!("the store failed half way: {done}"))
        }
    }

    pub(crate) fn own_fault() -> Self {
        Self::new(500, "the server met a fault of its own; if this was an edit, see the log of operations")
    }

    pub(crate) fn bad(message: impl AsRef<str>) -> Self {
        Self::new(400, message)
    }

    pub(crate) fn no_file(request: &Request) -> Self {
        Self::new(404, format!("there is no file {}", request.path()))
    }

    pub(crate) fn into_response(self, now: Timestamp, took: Duration) -> Response {
        let code = self.status.as_u16();
        let message = format!("[{code}]: {}", self.message);
        let mut body = json!({"code": code, "message": message, "timestamp": reply::text_time(now), "duration": took.as_secs_f64() * 1e3});
        self.details.into_iter().for_each(|(key, value)| body[key] = value);
        let mut response = reply::json(&body);
        response.headers_mut().extend(
            self.headers
                .into_iter()
                .filter_map(|(name, value)| Some((name, HeaderValue::try_from(value).ok()?))),
        );
        *response.status_mut() = self.status;
        response
    }
}

impl std::fmt::Display for ApiError {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.message.fmt(f)
    }
}

impl From<Error> for ApiError {
    /// Clients resend on 503 unasked, so only a request that changed nothing may get it.
    fn from(error: Error) -> Self {
        let status = match &error {
            Error::Refused(_) => return Self::new(400, error.to_string()),
            Error::NotFound(_) => return Self::new(404, error.to_string()),
            Error::OutcomeUnknown { operation, .. } => {
                return Self::new(500, error.to_string()).with("operation_id", operation.0);
            }
            Error::Unconfirmed(_) => return Self::new(500, error.to_string()),
            Error::Stale { .. } => 409,
            Error::KeyReused(_) => 422,
            Error::Busy | Error::File(VolumeError::Access { .. }) => 503,
            Error::Store(cause) if cause.kind() == ErrorKind::Unavailable => 503,
            Error::Store(cause) if cause.kind() == ErrorKind::Full => 507,
            _ => 500,
        };
        Self::new(status, format!("{error}; nothing was changed"))
    }
}

impl From<VolumeError> for ApiError {
    fn from(error: VolumeError) -> Self {
        Error::from(error).into()
    }
}
