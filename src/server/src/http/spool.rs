//! Holds replies until their clients have taken them: in memory while there is room, and otherwise on disk.
//!
//! So a slow client holds neither a worker nor much memory, and a failure is still reported by the status.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;

use axum::body::{Body, HttpBody};
use axum::http::header::CONTENT_LENGTH;
use axum::response::Response;
use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::error::{ApiError, Result};
use super::limits::busy;
use super::workers::run_for_stream;

/// Memory and disk are reserved in units of this size. The first unit of each reply is free.
const UNIT_BYTES: usize = 64 << 10;
const MEMORY_BYTES: usize = 24 << 20;
/// One reply may keep this much in memory.
const LARGEST_IN_MEMORY: usize = 8 << 20;
const DISK_BYTES: usize = 16 << 30;
/// A file is sent in parts of this size.
pub(crate) const PART_BYTES: u64 = 256 << 10;

/// The memory and the disk space that all replies share.
pub(crate) struct Spools {
    scratch: PathBuf,
    memory: Arc<Semaphore>,
    disk: Arc<Semaphore>,
}

/// Some units of a shared budget.
struct Reservation(OwnedSemaphorePermit);

impl Reservation {
    fn of(budget: &Arc<Semaphore>) -> Self {
        Self(budget.clone().try_acquire_many_owned(0).expect("the budget is never closed"))
    }

    fn grow_to(&mut self, bytes: usize) -> bool {
        let more = (bytes / UNIT_BYTES).saturating_sub(self.0.num_permits());
        more == 0
            || self
                .0
                .semaphore()
                .clone()
                .try_acquire_many_owned(more as u32)
                .map(|more| self.0.merge(more))
                .is_ok()
    }
}

struct Reserved<T>(T, #[expect(dead_code, reason = "it is held until the bytes are dropped")] Reservation);

impl<T: AsRef<[u8]>> AsRef<[u8]> for Reserved<T> {
    fn as_ref(&self) -> &[u8] {
        self.0.as_ref()
    }
}

/// A reply that is being written.
pub(crate) struct Spool<'a> {
    spools: &'a Spools,
    size: usize,
    bytes: Vec<u8>,
    file: Option<BufWriter<File>>,
    reservation: Reservation,
}

/// Turns the failure of a write to a [`Spool`] into a reply.
pub(crate) fn failed(error: io::Error) -> ApiError {
    busy(&format!("large replies ({error})"))
}

impl Spools {
    pub(crate) fn new(scratch: Option<PathBuf>) -> Self {
        let [memory, disk] =
            [MEMORY_BYTES, DISK_BYTES].map(|bytes| Arc::new(Semaphore::new(bytes / UNIT_BYTES)));
        Self { scratch: scratch.unwrap_or_else(std::env::temp_dir), memory, disk }
    }

    pub(crate) fn start(&self) -> Spool<'_> {
        Spool {
            spools: self,
            size: 0,
            bytes: Vec::new(),
            file: None,
            reservation: Reservation::of(&self.memory),
        }
    }

    /// Puts a reply that a handler has made in memory under the shared budget, or else moves it to disk.
    pub(crate) async fn hold(&self, response: Response) -> Result<Response> {
        let size = response.body().size_hint().exact().unwrap_or(0) as usize;
        if size < UNIT_BYTES || response.extensions().get::<IsSpooled>().is_some() {
            return Ok(response);
        }
        let (mut head, body) = response.into_parts();
        let bytes =
            axum::body::to_bytes(body, size).await.map_err(|error| ApiError::internal(error.to_string()))?;
        let mut reservation = Reservation::of(&self.memory);
        if reservation.grow_to(size) {
            return Ok(Response::from_parts(head, Bytes::from_owner(Reserved(bytes, reservation)).into()));
        }
        let mut spool = self.start();
        let body = match spool.write_all(&bytes).and_then(|()| spool.finish()) {
            Ok(spooled) => spooled.body,
            // The handler may have changed something, so its reply must be sent even without room for it.
            Err(_) => bytes.into(),
        };
        head.headers.insert(CONTENT_LENGTH, size.into());
        Ok(Response::from_parts(head, body))
    }
}

/// Marks a response whose body comes from a [`Spool`].
#[derive(Clone)]
pub(crate) struct IsSpooled;

/// A finished reply.
pub(crate) struct Spooled {
    pub body: Body,
    pub size: usize,
}

impl Write for Spool<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.size += bytes.len();
        if self.file.is_none() {
            if self.size <= LARGEST_IN_MEMORY && self.reservation.grow_to(self.size) {
                return self.bytes.write(bytes);
            }
            let mut file = BufWriter::with_capacity(UNIT_BYTES, tempfile::tempfile_in(&self.spools.scratch)?);
            file.write_all(&std::mem::take(&mut self.bytes))?;
            self.file = Some(file);
            self.reservation = Reservation::of(&self.spools.disk);
        }
        match &mut self.file {
            Some(file) if self.reservation.grow_to(self.size) => file.write_all(bytes).map(|()| bytes.len()),
            _ => Err(io::Error::other("they fill the space that is set aside for them")),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Spool<'_> {
    pub(crate) fn copy_to(self, out: &mut Spool) -> io::Result<()> {
        let Some(file) = self.file else { return out.write_all(&self.bytes) };
        let mut file = file.into_inner()?;
        file.rewind()?;
        io::copy(&mut file, out).map(drop)
    }

    pub(crate) fn finish(self) -> io::Result<Spooled> {
        let size = self.size;
        let Some(file) = self.file else {
            return Ok(Spooled {
                body: Bytes::from_owner(Reserved(self.bytes, self.reservation)).into(),
                size,
            });
        };
        let file = Arc::new(Reserved(file.into_inner()?, self.reservation));
        let read = move |range: std::ops::Range<u64>| {
            let mut part = vec![0; (range.end - range.start) as usize];
            let read = file.0.read_exact_at(&mut part, range.start);
            std::future::ready(read.map(|()| part.into()).map_err(failed))
        };
        Ok(Spooled { body: stream_parts(0..size as u64, PART_BYTES, read), size })
    }
}

/// Makes a body that reads a range of bytes one part at a time, as the client takes them.
pub(crate) fn stream_parts<Part: Future<Output = Result<Bytes>>>(
    range: std::ops::Range<u64>,
    part_bytes: u64,
    read: impl Fn(std::ops::Range<u64>) -> Part + Send + Sync + 'static,
) -> Body {
    let read = Arc::new(read);
    let next_part = move |sent: u64| {
        let read = read.clone();
        let end = range.end.min(sent + part_bytes);
        async move {
            if sent >= end {
                return Ok(None);
            }
            let part = run_for_stream(async move || read(sent..end).await).await;
            io::Result::Ok(Some((part.map_err(|error| io::Error::other(error.to_string()))?, end)))
        }
    };
    Body::from_stream(futures::stream::try_unfold(range.start, next_part))
}
