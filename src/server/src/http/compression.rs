//! Decides which replies are worth compressing.

use axum::body::HttpBody;
use axum::extract::Request;
use axum::http::header::{ACCEPT_ENCODING, CACHE_CONTROL, CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderValue, Response};
use tower_http::CompressionLevel;
use tower_http::compression::{CompressionLayer, Predicate};

use super::head::peer_of;
use super::media::JSON;

/// A smaller reply fits in a packet or two as it is.
const SMALLEST_BODY: u64 = 2048;
const PROXY_HEADERS: [&str; 4] = ["forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto"];

/// The layer itself leaves ranges and replies that are already encoded alone.
pub(super) fn layer() -> CompressionLayer<LargeText> {
    CompressionLayer::new().quality(CompressionLevel::Fastest).compress_when(LargeText)
}

/// Marks the reply to a client on this machine, which gets plain bytes sooner than we could compress them.
#[derive(Clone)]
pub(super) struct LocalClient;

pub(super) fn local_client(request: &Request) -> Option<LocalClient> {
    let is_proxied = PROXY_HEADERS.iter().any(|&name| request.headers().contains_key(name));
    (peer_of(request.extensions()).to_canonical().is_loopback() && !is_proxied).then_some(LocalClient)
}

pub(crate) fn accepts_gzip(headers: &HeaderMap) -> bool {
    let is_zero = |weight: &str| weight.trim().strip_prefix("q=").is_some_and(|q| q.parse() == Ok(0.0));
    let codings = headers.get_all(ACCEPT_ENCODING).into_iter().filter_map(|header| header.to_str().ok());
    codings.flat_map(|codings| codings.split(',')).any(|coding| {
        let (name, weight) = coding.split_once(';').unwrap_or((coding, ""));
        matches!(name.trim(), "gzip" | "x-gzip") && !is_zero(weight)
    })
}

/// Reduces `Accept-Encoding` to gzip or nothing. The layer answers 406 to a client that refuses both, and does
/// so after the handler has run, which would make an applied edit look refused.
pub(super) fn simplify_accept_encoding(headers: &mut HeaderMap) {
    if accepts_gzip(headers) {
        headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
    } else {
        headers.remove(ACCEPT_ENCODING);
    }
}

/// Chooses large replies of JSON or text. Our binary formats are mostly compressed already.
#[derive(Clone)]
pub(super) struct LargeText;

impl Predicate for LargeText {
    fn should_compress<B: HttpBody>(&self, response: &Response<B>) -> bool {
        let header = |name| response.headers().get(name).map_or(&[][..], HeaderValue::as_bytes);
        let is_text = header(CONTENT_TYPE) == JSON.as_bytes() || header(CONTENT_TYPE).starts_with(b"text/");
        // A stream has no known size. Its events must not wait in a compressor's buffer.
        let announced = || str::from_utf8(header(CONTENT_LENGTH)).ok()?.parse().ok();
        let is_large =
            response.body().size_hint().exact().or_else(announced).is_some_and(|size| size >= SMALLEST_BODY);
        // Such a reply may hold a token next to text from the request, and its compressed size would leak it.
        let is_secret = header(CACHE_CONTROL) == b"no-store";
        is_text && is_large && !is_secret && response.extensions().get::<LocalClient>().is_none()
    }
}
