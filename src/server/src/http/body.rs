//! Receives and unzips request bodies, within limits of size and time.

use std::io::Read;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::http::header::EXPECT;
use axum::http::{HeaderMap, StatusCode};
use bytes::Bytes;
use futures::TryStreamExt;
use tokio::sync::OwnedSemaphorePermit;

use super::error::{ApiError, Result};
use super::limits::Limits;

/// The limit holds for the body as it is sent, and again once it is unzipped.
const LARGEST_BODY: usize = 128 << 20;
/// The most bytes of a refused body that are read and thrown away.
const MOST_DISCARDED: usize = 3 * LARGEST_BODY;
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

fn too_large() -> ApiError {
    let message = format!("the body is larger than the limit of {} MiB", LARGEST_BODY >> 20);
    ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, message)
}

async fn next_chunk(chunks: &mut BodyDataStream) -> Result<Option<Bytes>> {
    match tokio::time::timeout(LONGEST_PAUSE, chunks.try_next()).await {
        Ok(chunk) => chunk.map_err(|error| ApiError::bad_request(format!("the body broke off: {error}"))),
        Err(_) => Err(ApiError::new(
            StatusCode::REQUEST_TIMEOUT,
            format!("no more of the body came for {LONGEST_PAUSE:?}"),
        )),
    }
}

/// Reads a whole body. The permit stands for its share of the memory that all bodies may use.
pub(crate) async fn receive(body: Body, limits: &Limits) -> Result<(Bytes, Option<OwnedSemaphorePermit>)> {
    if body.is_end_stream() {
        return Ok((Bytes::new(), None));
    }
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    let mut memory = limits.reserve_body(0, 0)?;
    while let Some(chunk) = next_chunk(&mut chunks).await? {
        let size = bytes.len() + chunk.len();
        match if size <= LARGEST_BODY { limits.reserve_body(size, chunk.len()) } else { Err(too_large()) } {
            Ok(more) => memory.merge(more),
            Err(refusal) => {
                drop((bytes, memory));
                drain(chunks).await;
                return Err(refusal);
            }
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok((bytes.into(), Some(memory)))
}

/// Reads the body of a refused request without keeping it. Otherwise a client that is still sending would see
/// a broken connection in place of our reply.
pub(crate) async fn discard(headers: &HeaderMap, body: Body) {
    // A client that sent `Expect: 100-continue` holds its body back until we start to read it.
    if !headers.contains_key(EXPECT) {
        drain(body.into_data_stream()).await;
    }
}

async fn drain(mut chunks: BodyDataStream) {
    let mut size = 0;
    while size <= MOST_DISCARDED
        && let Ok(Some(chunk)) = next_chunk(&mut chunks).await
    {
        size += chunk.len();
    }
}

/// Undoes a body's `Content-Encoding`.
pub(crate) fn decode(body: Bytes, encoding: Option<&str>) -> Result<Bytes> {
    match encoding.map(str::to_ascii_lowercase).as_deref() {
        None | Some("" | "identity") => Ok(body),
        Some("gzip" | "x-gzip") => {
            let mut plain = Vec::new();
            flate2::read::MultiGzDecoder::new(&*body)
                .take(LARGEST_BODY as u64 + 1)
                .read_to_end(&mut plain)
                .map_err(|error| ApiError::bad_request(format!("the body is not valid gzip: {error}")))?;
            if plain.len() <= LARGEST_BODY { Ok(plain.into()) } else { Err(too_large()) }
        }
        Some(other) => Err(ApiError::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!("the content encoding {other} is not supported: use gzip or none"),
        )),
    }
}
