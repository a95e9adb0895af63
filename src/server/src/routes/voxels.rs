//! Serves the files of the supervoxel volume and of the image, wherever they are stored.

use std::ops::Range;

use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, VARY};
use graph::Graph;
use volume::{Encoded, Files};

use super::meshes::no_such_file;
use super::sources::FILE_PREFIXES;
use crate::auth::Permission::{Describe, View};
use crate::http::compression::accepts_gzip;
use crate::http::error::{ApiError, Result, header_value};
use crate::http::extract::{Path, Table};
use crate::http::head::RequestHead;
use crate::http::media::File;
use crate::http::reply::{Content, Either, Json, RawJson, WithHeaders, WithStatus};
use crate::http::spool::{PART_BYTES, stream_parts};
use crate::routing::{Route, get};
use crate::wire::common::AnyObject;
use crate::wire::meshes::FilePath;

/// A shard can be far larger than memory, so clients read it by ranges of at most this size.
const LARGEST_REPLY: u64 = 1 << 30;
const WHOLE_FILE: Range<u64> = 0..u64::MAX;

/// A whole file, or the range of it that was asked for.
type FileReply = WithHeaders<Either<Content<File>, WithStatus<206, Content<File>>>>;

pub(super) fn routes() -> Vec<Route> {
    let under = |prefix: &str| {
        let at = |folder: &str, path: &str| format!("{prefix}/{folder}/{{table}}/{path}");
        [
            get(&at("data", "info"), Describe, "The layout of the supervoxel volume", info),
            // cloud-volume always asks for this file. It goes on after a 404, but a 401 or a 403 would stop it.
            get(
                &at("data", "provenance"),
                Describe,
                "Answers 404, because there is no such file",
                no_such_file,
            ),
            get(&at("data", "{*file}"), View, "A file of the supervoxel volume", supervoxel_file),
            get(&at("image", "{*file}"), View, "A file of the image", image_file),
        ]
    };
    FILE_PREFIXES.into_iter().flat_map(under).collect()
}

/// Returns the volume's `info`, without the keys that point to files which we do not serve.
pub(super) fn volume_info(graph: &Graph) -> AnyObject {
    let mut keys = graph.volume().info().as_object().cloned().unwrap_or_default();
    keys.retain(|key, _| !matches!(&**key, "mesh" | "mesh_metadata" | "skeletons" | "segment_properties"));
    AnyObject(keys)
}

async fn info(Table(graph): Table) -> Result<Json<AnyObject>> {
    Ok(Json(volume_info(&graph)))
}

async fn supervoxel_file(
    Table(graph): Table,
    head: RequestHead,
    Path(path): Path<FilePath>,
) -> Result<FileReply> {
    let (folder, name) = path.file.rsplit_once('/').unwrap_or(("", &path.file));
    let mut scales = graph.volume().scales().iter();
    let scale = scales.find(|scale| is_plain_name(name) && scale.key.trim_end_matches('/') == folder);
    let scale = scale.ok_or_else(|| head.no_such_file())?;
    serve_file(&graph.volume().files().join(&scale.key), name, &head).await
}

async fn image_file(
    Table(graph): Table,
    head: RequestHead,
    Path(path): Path<FilePath>,
) -> Result<Either<FileReply, RawJson<AnyObject>>> {
    match path.file.split_once('/') {
        None if path.file == "info" => {
            let info = graph.image_files().read_decoded("info").await?;
            Ok(Either::Right(RawJson::new(info.ok_or_else(|| head.no_such_file())?)))
        }
        Some((scale, name)) if is_plain_name(scale) && is_plain_name(name) => {
            serve_file(&graph.image_files().join(scale), name, &head).await.map(Either::Left)
        }
        _ => Err(head.no_such_file()),
    }
}

/// Allows only the names that chunks and shards have, so that no other file near a volume can be read.
fn is_plain_name(name: &str) -> bool {
    name.len() < 200
        && !name.starts_with('.')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
}

async fn serve_file(files: &Files, name: &str, head: &RequestHead) -> Result<FileReply> {
    let reply = match head.header("range").and_then(byte_range) {
        Some(range) => read_range(files, name, range).await?,
        None if name.ends_with(".shard") => read_range(files, name, WHOLE_FILE).await?,
        None => read_whole(files, name, accepts_gzip(head.headers())).await?,
    };
    Ok(reply.ok_or_else(|| head.no_such_file())?.header(CACHE_CONTROL, "private, max-age=3600"))
}

/// Reads a `Range` header that has one range with a start. HTTP allows a server to ignore the other forms.
fn byte_range(header: &str) -> Option<Range<u64>> {
    let (first, last) = header.strip_prefix("bytes=")?.split_once('-')?;
    let end = if last.is_empty() { u64::MAX } else { last.parse::<u64>().ok()?.saturating_add(1) };
    Some(first.parse().ok()?..end).filter(|range| !range.is_empty())
}

/// A file that is stored gzipped is sent as it is, if the client accepts that.
async fn read_whole(files: &Files, name: &str, accepts_gzip: bool) -> Result<Option<FileReply>> {
    let file = if accepts_gzip {
        files.read_encoded(name).await?.map(|Encoded { bytes, gzipped }| (bytes, gzipped))
    } else {
        files.read_decoded(name).await?.map(|bytes| (bytes, false))
    };
    Ok(file.map(|(bytes, is_gzipped)| {
        let reply = WithHeaders::new(Either::Left(Content::new(bytes))).header(VARY, "Accept-Encoding");
        if is_gzipped { reply.header(CONTENT_ENCODING, "gzip") } else { reply }
    }))
}

async fn read_range(files: &Files, name: &str, asked: Range<u64>) -> Result<Option<FileReply>> {
    // A file that is stored gzipped has no ranges, and is sent whole.
    let Some((_, size)) = files.read_range(name, 0..1).await? else {
        return read_whole(files, name, false).await;
    };
    let range = asked.start..asked.end.min(size);
    if range.is_empty() || range.end - range.start > LARGEST_REPLY {
        return Err(ApiError::new(
            StatusCode::RANGE_NOT_SATISFIABLE,
            format!("ask for a range of at most 1 GiB within the file's {size} bytes"),
        ));
    }
    let length = range.end - range.start;
    let content = Content::new(stream_file(files.clone(), name.to_owned(), range.clone()));
    if asked == WHOLE_FILE {
        return Ok(Some(WithHeaders::new(Either::Left(content)).header_value(CONTENT_LENGTH, length.into())));
    }
    let sent = header_value(&CONTENT_RANGE, &format!("bytes {}-{}/{size}", range.start, range.end - 1))?;
    let reply = WithHeaders::new(Either::Right(WithStatus(content)));
    Ok(Some(reply.header_value(CONTENT_RANGE, sent).header_value(CONTENT_LENGTH, length.into())))
}

/// Reads a range of a file one part at a time as the client takes it, because it can be larger than memory.
pub(super) fn stream_file(folder: Files, name: String, range: Range<u64>) -> Body {
    // Each request to a bucket takes tens of milliseconds, so its parts are larger.
    let part_bytes = if folder.is_local() { PART_BYTES } else { 8 * PART_BYTES };
    stream_parts(range, part_bytes, move |part: Range<u64>| {
        let (folder, name) = (folder.clone(), name.clone());
        async move {
            let found = folder.read_range(&name, part.clone()).await?.map(|(bytes, _)| bytes);
            let whole = found.filter(|bytes| bytes.len() as u64 == part.end - part.start);
            whole.ok_or_else(|| ApiError::internal(format!("{name} is missing or cut short")))
        }
    })
}
