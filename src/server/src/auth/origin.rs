//! Keeps foreign web pages from writing in the name of whoever has them open.

use std::net::IpAddr;

use reqwest::Url;

use crate::call::Call;
use crate::error::{ApiError, Result};

/// As browsers write it: the scheme, the host, and a port that is not the usual one.
pub(crate) fn origin_of(url: &str) -> Option<String> {
    Url::parse(url)
        .ok()
        .map(|url| url.origin())
        .filter(|origin| origin.is_tuple())
        .map(|origin| origin.ascii_serialization())
}

pub(super) fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or("");
    host == "localhost"
        || host.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

/// Browsers name the page's origin in every write, so a request that names none is a script's.
fn is_from<'a>(call: &Call, mut pages: impl Iterator<Item = &'a String>) -> bool {
    match call.request.header("origin") {
        Some(origin) => pages.any(|page| origin_of(page).is_some_and(|own| own == origin)),
        None => {
            call.request.header("sec-fetch-site").is_none_or(|site| matches!(site, "same-origin" | "none"))
        }
    }
}

fn foreign(message: &str) -> ApiError {
    ApiError::new(403, message).with("error", "foreign_origin")
}

/// For writes that rest on a cookie, or that set one.
pub(crate) fn ensure_own_page(call: &Call) -> Result<()> {
    match is_from(call, [call.own_url()?].iter()) {
        true => Ok(()),
        false => Err(foreign(
            "only this server's own pages may write with a cookie; behind a proxy, check --public-url",
        )),
    }
}

/// For writes without authentication. A page whose name was pointed at loopback is of the same origin as we are,
/// and can send any header but `Host`. So that must be a name which nobody else controls.
pub(super) fn ensure_local(call: &Call) -> Result<()> {
    let options = &call.server.options;
    let scheme = if options.tls.is_some() { "https" } else { "http" };
    let public = options.public_url.as_deref().and_then(|url| Url::parse(url).ok());
    let is_ours =
        |url: &Url| is_loopback(url) || public.as_ref().is_some_and(|public| public.host() == url.host());
    let own = format!("{scheme}://{}", call.request.header("host").unwrap_or("localhost"));
    if !Url::parse(&own).is_ok_and(|url| is_ours(&url)) {
        return Err(foreign(
            "without authentication, edits must be sent to a loopback address or to the --public-url",
        ));
    }
    match is_from(call, [&own].into_iter().chain(&options.public_url).chain(&options.viewers)) {
        true => Ok(()),
        false => Err(foreign(
            "without authentication, a web page may edit only if the server was started with --viewer and that page's address",
        )),
    }
}
