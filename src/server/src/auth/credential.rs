//! The ways in which a request can say who sent it.

use axum::http::StatusCode;
use axum::http::header::WWW_AUTHENTICATE;

use super::cookie::TOKEN;
use crate::http::error::{ApiError, Result};
use crate::http::head::RequestHead;
use crate::wire::error::AuthFailure;

/// What a request has presented. It has not been checked yet.
#[derive(Clone, Copy)]
pub(super) enum Credential<'a> {
    None,
    Bearer(&'a str),
    /// An `Authorization` header with any other scheme.
    MalformedHeader,
    Query(&'a str),
    Cookie(&'a str),
    /// The signature in the path of a signed URL.
    SignedUrl(&'a str),
}

impl<'a> Credential<'a> {
    pub(super) fn of(head: &'a RequestHead) -> Self {
        let in_header = head.header("authorization").map(|header| match header.split_once(' ') {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => Self::Bearer(token.trim()),
            _ => Self::MalformedHeader,
        });
        (head.path_value("pass").map(Self::SignedUrl))
            .or(in_header)
            .or_else(|| head.query_value(TOKEN).map(Self::Query))
            .or_else(|| head.cookie(TOKEN).map(Self::Cookie))
            .unwrap_or(Self::None)
    }

    /// Returns the refusal for a credential that names no user. Its challenge tells a viewer where to log in.
    pub(super) fn refusal(self, head: &RequestHead) -> Result<ApiError> {
        let (reason, message) = match self {
            Self::None => (AuthFailure::NoToken, "log in, or send a token as `Authorization: Bearer TOKEN`"),
            Self::MalformedHeader => {
                (AuthFailure::BadAuthHeader, "the Authorization header must be `Bearer TOKEN`")
            }
            Self::SignedUrl(_) => {
                (AuthFailure::InvalidToken, "this address has expired: read the table's info again")
            }
            _ => (AuthFailure::InvalidToken, "the token is unknown, expired or revoked"),
        };
        let (status, detail) = match reason {
            AuthFailure::NoToken => (StatusCode::UNAUTHORIZED, ""),
            AuthFailure::BadAuthHeader => (StatusCode::BAD_REQUEST, ", error=\"invalid_request\""),
            _ => (StatusCode::UNAUTHORIZED, ", error=\"invalid_token\""),
        };
        let challenge = format!("Bearer realm=\"{}/auth/api/v1/authorize\"{detail}", head.base_url()?);
        Ok(ApiError::new(status, message).with_reason(reason).with_header(WWW_AUTHENTICATE, &challenge))
    }
}
