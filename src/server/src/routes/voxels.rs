//! Serves the supervoxels and the image, wherever they are stored.

use std::ops::Range;

use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_ENCODING, CONTENT_RANGE, HeaderValue, VARY};
use axum::response::Response;
use graph::Graph;
use serde_json::Value;
use volume::{Encoded, Files};

use crate::auth::Permission::{Describe, View};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply::{self, BINARY};
use crate::request::Request;
use crate::route::{Route, route};

/// A shard can be far larger than memory, and is read by ranges.
const LARGEST_REPLY: u64 = 1 << 30;

/// Clients send no token for files, so those of a private table are also served under an address with a pass in it.
pub(super) const FILE_PREFIXES: [&str; 2] = ["GET ", "GET /pass/{pass}"];

pub(super) fn routes() -> Vec<Route> {
    let under = |prefix: &str| {
        [
            route(
                &format!("{prefix}/data/{{table}}/info"),
                Describe,
                "The layout of the supervoxel volume",
                async |call| Ok(reply::json(&volume_info(call.graph()))),
            ),
            // cloud-volume always asks, and a refusal would stop it.
            route(
                &format!("{prefix}/data/{{table}}/provenance"),
                Describe,
                "Says that there is no such file",
                async |call| Err(ApiError::no_file(&call.request)),
            ),
            route(
                &format!("{prefix}/data/{{table}}/{{*file}}"),
                View,
                "A file of the supervoxel volume",
                file,
            )
            .gives(BINARY),
            route(&format!("{prefix}/image/{{table}}/{{*file}}"), View, "A file of the image", image_file)
                .gives(BINARY),
        ]
    };
    FILE_PREFIXES.into_iter().flat_map(under).collect()
}

/// Without the keys that point to files which we do not serve.
pub(super) fn volume_info(graph: &Graph) -> Value {
    let mut info = graph.volume().info().clone();
    if let Some(keys) = info.as_object_mut() {
        keys.retain(|key, _| {
            !matches!(&**key, "mesh" | "mesh_metadata" | "skeletons" | "segment_properties")
        });
    }
    info
}

async fn file(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let missing = || ApiError::no_file(request);
    let (folder, name) = call.part("file").rsplit_once('/').unwrap_or(("", call.part("file")));
    let scale = graph
        .volume()
        .scales()
        .iter()
        .find(|scale| is_plain(name) && scale.key.trim_end_matches('/') == folder);
    let files = graph.volume().files().join(&scale.ok_or_else(missing)?.key);
    stored(&files, request, name).await
}

async fn image_file(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    match Vec::from_iter(call.part("file").split('/'))[..] {
        ["info"] => {
            let info = graph.image_files().read_decoded("info").await?;
            Ok(reply::bytes("application/json", info.ok_or_else(|| ApiError::no_file(request))?))
        }
        [scale, name] if is_plain(scale) && is_plain(name) => {
            stored(&graph.image_files().join(scale), request, name).await
        }
        _ => Err(ApiError::no_file(request)),
    }
}

/// Only chunks and shards, so that nothing else beside a volume can be read.
fn is_plain(name: &str) -> bool {
    name.len() < 200
        && !name.starts_with('.')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
}

async fn stored(files: &Files, request: &Request, name: &str) -> Result<Response> {
    let accepts_gzip = request.header("accept-encoding").is_some_and(|accepted| accepted.contains("gzip"));
    let response = match request.header("range").and_then(byte_range) {
        Some(range) => part(files, name, range).await?,
        None if name.ends_with(".shard") => part(files, name, 0..u64::MAX).await?,
        None => whole(files, name, accepts_gzip).await?,
    };
    Ok(reply::with_header(
        response.ok_or_else(|| ApiError::no_file(request))?,
        CACHE_CONTROL,
        "private, max-age=3600",
    ))
}

/// Other forms of the header may be ignored.
fn byte_range(header: &str) -> Option<Range<u64>> {
    let (first, last) = header.strip_prefix("bytes=")?.split_once('-')?;
    let range = first.parse().ok()?..if last.is_empty() {
        u64::MAX
    } else {
        last.parse::<u64>().ok()?.saturating_add(1)
    };
    (!range.is_empty()).then_some(range)
}

async fn whole(files: &Files, name: &str, accepts_gzip: bool) -> Result<Option<Response>> {
    let response = match accepts_gzip {
        false => files.read_decoded(name).await?.map(|bytes| reply::bytes(BINARY, bytes)),
        true => files.read_encoded(name).await?.map(|Encoded { bytes, gzipped }| match gzipped {
            true => reply::with_header(reply::bytes(BINARY, bytes), CONTENT_ENCODING, "gzip"),
            false => reply::bytes(BINARY, bytes),
        }),
    };
    Ok(response.map(|response| reply::with_header(response, VARY, "Accept-Encoding")))
}

async fn part(files: &Files, name: &str, range: Range<u64>) -> Result<Option<Response>> {
    let Some((_, size)) = files.read_range(name, 0..1).await? else { return whole(files, name, false).await };
    let is_whole = range == (0..u64::MAX);
    let range = range.start..range.end.min(size);
    if range.is_empty() || range.end - range.start > LARGEST_REPLY {
        return Err(ApiError::new(
            416,
            format!("ask for a range of at most 1 GiB within the file's {size} bytes"),
        ));
    }
    let Some((bytes, _)) = files.read_range(name, range.clone()).await? else { return Ok(None) };
    let mut response = reply::bytes(BINARY, bytes);
    if !is_whole {
        let sent = HeaderValue::try_from(format!("bytes {}-{}/{size}", range.start, range.end - 1))
            .expect("it is ASCII");
        response.headers_mut().insert(CONTENT_RANGE, sent);
        *response.status_mut() = StatusCode::PARTIAL_CONTENT;
    }
    Ok(Some(response))
}
