//! Receives and unzips request bodies, within limits of size, memory and time.

use std::io::Read;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::http::header::EXPECT;
use axum::http::{HeaderMap, StatusCode};
use bytes::Bytes;
use futures::TryStreamExt;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::Instant;

use super::error::{ApiError, Result};
use super::limits::{BODY_BYTES, Limits, SMALL_BODY};

/// The limit of the routes that take long lists.
pub(crate) const LARGEST_BODY: usize = 128 << 20;
/// The most bytes of a refused body that are read and thrown away.
const MOST_DISCARDED: usize = 3 * LARGEST_BODY;
const LONGEST_WAIT_TO_REFUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// Apart from one pause, a body must arrive at this rate, so that a trickle cannot hold its memory for ever.
const LEAST_BYTES_PER_SECOND: u64 = 16 << 10;
/// The memory of one value in a tree of JSON.
const BYTES_PER_JSON_VALUE: usize = 80;

/// What a route accepts. The size holds for the body as it is sent, and again once it is unzipped.
#[derive(Clone, Copy)]
pub(crate) struct BodyLimit {
    pub bytes: usize,
    /// Whether the handler parses the body into a tree of JSON values, which takes far more memory than the text.
    pub is_json_tree: bool,
}

impl BodyLimit {
    fn check(self, size: usize) -> Result<()> {
        if size <= self.bytes {
            return Ok(());
        }
        let message = format!("the body is larger than the limit of {} MiB", self.bytes >> 20);
        Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, message))
    }
}

/// A whole body, with its share of the memory that all bodies may use.
#[derive(Default)]
pub(crate) struct HeldBody {
    pub bytes: Bytes,
    memory: Option<OwnedSemaphorePermit>,
    charged: usize,
}

impl HeldBody {
    fn charge(&mut self, more: usize, limits: &Limits) -> Result<()> {
        let due = (self.charged + more).saturating_sub(self.charged.max(SMALL_BODY));
        self.charged += more;
        if self.charged > BODY_BYTES {
            let message = "the body holds too many values: send fewer at a time";
            return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, message));
        }
        match (&mut self.memory, due) {
            (_, 0) => {}
            (Some(memory), _) => memory.merge(limits.reserve_body(due)?),
            (none, _) => *none = Some(limits.reserve_body(due)?),
        }
        Ok(())
    }

    /// Undoes the `Content-Encoding`, and reserves the memory that parsing will take.
    pub(crate) fn decode(&mut self, encoding: Option<&str>, limit: BodyLimit, limits: &Limits) -> Result<()> {
        match encoding.map(str::to_ascii_lowercase).as_deref() {
            None | Some("" | "identity") => {}
            Some("gzip" | "x-gzip") => self.unzip(limit, limits)?,
            Some(other) => {
                let message = format!("the content encoding {other} is not supported: use gzip or none");
                return Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
            }
        }
        if limit.is_json_tree {
            let values = self.bytes.iter().filter(|byte| b",[{".contains(byte)).count();
            self.charge(values * BYTES_PER_JSON_VALUE, limits)?;
        }
        Ok(())
    }

    /// The first pass only measures, so that a small body which unzips to too much costs no memory.
    fn unzip(&mut self, limit: BodyLimit, limits: &Limits) -> Result<()> {
        let zipped = self.bytes.clone();
        let reader = || flate2::read::MultiGzDecoder::new(&*zipped).take(limit.bytes as u64 + 1);
        let invalid = |error| ApiError::bad_request(format!("the body is not valid gzip: {error}"));
        let size = std::io::copy(&mut reader(), &mut std::io::sink()).map_err(invalid)? as usize;
        limit.check(size)?;
        self.charge(size, limits)?;
        let mut plain = Vec::with_capacity(size);
        reader().read_to_end(&mut plain).map_err(invalid)?;
        self.bytes = plain.into();
        Ok(())
    }
}

struct Chunks {
    stream: BodyDataStream,
    started: Instant,
    size: usize,
}

impl Chunks {
    fn of(body: Body) -> Self {
        Self { stream: body.into_data_stream(), started: Instant::now(), size: 0 }
    }

    async fn next(&mut self) -> Result<Option<Bytes>> {
        let earned = Duration::from_secs(self.size as u64 / LEAST_BYTES_PER_SECOND);
        let deadline = Instant::now().min(self.started + earned) + LONGEST_PAUSE;
        let chunk = tokio::time::timeout_at(deadline, self.stream.try_next())
            .await
            .map_err(|_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly"))?
            .map_err(|error| ApiError::bad_request(format!("the body broke off: {error}")))?;
        self.size += chunk.as_ref().map_or(0, Bytes::len);
        Ok(chunk)
    }

    async fn drain(&mut self) {
        while self.size <= MOST_DISCARDED && matches!(self.next().await, Ok(Some(_))) {}
    }
}

/// Reads a whole body.
pub(crate) async fn receive(
    headers: &HeaderMap,
    body: Body,
    limit: BodyLimit,
    limits: &Limits,
) -> Result<HeldBody> {
    let mut held = HeldBody::default();
    if body.is_end_stream() {
        return Ok(held);
    }
    if let Err(refusal) = limit.check(body.size_hint().lower().try_into().unwrap_or(usize::MAX)) {
        discard(headers, body).await;
        return Err(refusal);
    }
    let mut bytes = Vec::new();
    let mut chunks = Chunks::of(body);
    while let Some(chunk) = chunks.next().await? {
        if let Err(refusal) = limit.check(chunks.size).and_then(|()| held.charge(chunk.len(), limits)) {
            drop((bytes, held));
            chunks.drain().await;
            return Err(refusal);
        }
        bytes.extend_from_slice(&chunk);
    }
    held.bytes = bytes.into();
    Ok(held)
}

/// Reads the body of a refused request without keeping it. Otherwise a client that is still sending would see
/// a broken connection in place of our reply. If the body is slow to come, the reading goes on after this returns.
pub(crate) async fn discard(headers: &HeaderMap, body: Body) {
    // A client that sent `Expect: 100-continue` holds its body back until we start to read it.
    if !headers.contains_key(EXPECT) && !body.is_end_stream() {
        let draining = tokio::spawn(async { Chunks::of(body).drain().await });
        drop(tokio::time::timeout(LONGEST_WAIT_TO_REFUSE, draining).await);
    }
}
