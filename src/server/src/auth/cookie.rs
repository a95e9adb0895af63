//! Cookies that scripts cannot read, and that other sites cannot send with a write.

use accounts::SESSION_SECONDS;
use axum::http::header::SET_COOKIE;
use axum::response::Response;

use crate::call::Call;
use crate::error::Result;
use crate::reply;

/// CAVE's name for the cookie and for the query parameter.
pub(crate) const TOKEN: &str = "middle_auth_token";

pub(crate) fn with_cookie(
    call: &Call,
    response: Response,
    name: &str,
    value: &str,
    seconds: u64,
) -> Result<Response> {
    // Browsers drop a secure cookie that comes over plain HTTP.
    let secure = if call.own_url()?.starts_with("https:") { "; Secure" } else { "" };
    reply::with_text_header(
        response,
        SET_COOKIE,
        &format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"),
    )
}

pub(crate) fn with_session(call: &Call, response: Response, session: &str) -> Result<Response> {
    with_cookie(call, response, TOKEN, session, SESSION_SECONDS)
}
