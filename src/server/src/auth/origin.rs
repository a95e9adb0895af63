//! Keeps foreign web pages from writing in the name of whoever has them open.

use std::net::IpAddr;

use reqwest::Url;

use crate::http::error::{ApiError, Result};
use crate::http::head::RequestHead;
use crate::wire::error::AuthFailure;

/// Returns a URL's origin as browsers write it: the scheme, the host, and the port unless it is the default.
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

/// Tells whether a request comes from one of some pages, or from a script. Browsers name the page's origin in
/// every write, so a request that names none is a script's.
fn is_from<'a>(head: &RequestHead, mut pages: impl Iterator<Item = &'a String>) -> bool {
    match head.header("origin") {
        Some(origin) => pages.any(|page| origin_of(page).is_some_and(|own| own == origin)),
        None => head.header("sec-fetch-site").is_none_or(|site| matches!(site, "same-origin" | "none")),
    }
}

fn foreign(message: &str) -> ApiError {
    ApiError::forbidden(message).with_reason(AuthFailure::ForeignOrigin)
}

/// Guards a write that relies on a cookie, or that sets one.
pub(crate) fn ensure_own_page(head: &RequestHead) -> Result<()> {
    match is_from(head, [head.base_url()?].iter()) {
        true => Ok(()),
        false => Err(foreign(
            "only this server's own pages may write with a cookie; behind a proxy, check --public-url",
        )),
    }
}

/// Guards a write to a server without authentication.
///
/// With DNS rebinding, a foreign page has the same origin as we do, and can send any header but `Host`. So the
/// host must be a name that nobody else controls.
pub(super) fn ensure_local(head: &RequestHead, viewers: &[String]) -> Result<()> {
    let site = head.site();
    let public = site.public_url.as_deref().and_then(|url| Url::parse(url).ok());
    let is_ours =
        |url: &Url| is_loopback(url) || public.as_ref().is_some_and(|public| public.host() == url.host());
    let own = format!("{}://{}", site.scheme(), head.header("host").unwrap_or("localhost"));
    if !Url::parse(&own).is_ok_and(|url| is_ours(&url)) {
        return Err(foreign(
            "without authentication, edits must be sent to a loopback address or to the --public-url",
        ));
    }
    match is_from(head, [&own].into_iter().chain(&site.public_url).chain(viewers)) {
        true => Ok(()),
        false => Err(foreign(
            "without authentication, a web page may edit only if the server was started with --viewer and that page's address",
        )),
    }
}
