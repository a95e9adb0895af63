//! Sends requests to the provider, and words the ways in which a login can fail.

use std::fmt::Display;
use std::time::Duration;

use axum::http::StatusCode;
use reqwest::{Client, RequestBuilder};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::http::error::{ApiError, Result};

const TIMEOUT: Duration = Duration::from_secs(20);
const LONGEST_REPLY_BYTES: usize = 1 << 20;
const LONGEST_REASON: usize = 500;

pub(super) fn failed(cause: impl Display) -> ApiError {
    ApiError::new(StatusCode::BAD_GATEWAY, format!("the login provider failed: {cause}"))
}

pub(super) fn refused(cause: impl Display) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, format!("the login was refused: {cause}"))
}

/// Joins OAuth's `error` and `error_description` into one short line.
pub(super) fn reason(error: &str, description: Option<&str>) -> String {
    let text = description.map_or_else(|| error.to_owned(), |description| format!("{error}: {description}"));
    text.chars().take(LONGEST_REASON).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}

pub(super) async fn fetch<T: DeserializeOwned>(request: impl FnOnce(Client) -> RequestBuilder) -> Result<T> {
    let client = Client::builder().timeout(TIMEOUT).build().map_err(failed)?;
    let mut reply = request(client).send().await.map_err(failed)?;
    let (url, status) = (reply.url().clone(), reply.status());
    let mut body = Vec::new();
    while let Some(chunk) = reply.chunk().await.map_err(failed)? {
        if body.len() + chunk.len() > LONGEST_REPLY_BYTES {
            return Err(failed(format!("{url} answers with more than {LONGEST_REPLY_BYTES} bytes")));
        }
        body.extend_from_slice(&chunk);
    }
    if !status.is_success() {
        let body: Value = serde_json::from_slice(&body).unwrap_or_default();
        let error = body["error"].as_str().unwrap_or("it gives no reason");
        let reason = reason(error, body["error_description"].as_str());
        return Err(failed(format!("{url} answers {status} ({reason})")));
    }
    // The parser's own message could quote a token.
    serde_json::from_slice(&body).map_err(|_| failed(format!("{url} does not answer as OpenID Connect says")))
}
