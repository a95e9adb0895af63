//! Cookies that scripts cannot read, and that other sites cannot send with a write.

use accounts::SESSION_SECONDS;
use axum::http::HeaderValue;
use axum::http::header::SET_COOKIE;

use crate::http::error::{Result, header_value};
use crate::http::head::RequestHead;

/// CAVE's name for the cookie and for the query parameter that hold a token.
pub(crate) const TOKEN: &str = "middle_auth_token";

/// Returns the value of a `Set-Cookie` header.
pub(super) fn new(head: &RequestHead, name: &str, value: &str, seconds: u64) -> Result<HeaderValue> {
    // Browsers drop a secure cookie that comes over plain HTTP.
    let secure = if head.base_url()?.starts_with("https:") { "; Secure" } else { "" };
    let cookie = format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}");
    header_value(&SET_COOKIE, &cookie)
}

pub(crate) fn session(head: &RequestHead, session: &str) -> Result<HeaderValue> {
    new(head, TOKEN, session, SESSION_SECONDS)
}

pub(crate) fn ended_session(head: &RequestHead) -> Result<HeaderValue> {
    new(head, TOKEN, "", 0)
}
