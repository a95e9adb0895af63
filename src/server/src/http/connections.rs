//! Limits the number of connections, and ends those whose clients have stopped reading.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use parking_lot::Mutex;
use rustix::process::{Resource, getrlimit};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, Sleep};

const MOST_CONNECTIONS: u64 = 2048;
/// A connection is closed if its client takes nothing of a reply for this long.
const WRITE_TIMEOUT: Duration = Duration::from_secs(60);

/// Returns how many connections there may be. Half of the file descriptors are left for the store and for files.
pub(crate) fn limit() -> usize {
    (getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX) / 2).clamp(2, MOST_CONNECTIONS) as usize
}

/// What the listener knows of one connection.
pub(super) struct Activity {
    /// When the listener started, and how many milliseconds later bytes last went either way.
    origin: Instant,
    last_active: AtomicU64,
    has_request: AtomicBool,
    is_evicted: AtomicBool,
    eviction: Notify,
    _place: OwnedSemaphorePermit,
}

impl Activity {
    fn touch(&self) {
        self.last_active.store(self.origin.elapsed().as_millis() as u64, Relaxed);
    }

    /// Notes whether a request is waiting for its reply.
    pub(super) fn set_has_request(&self, has_request: bool) {
        self.has_request.store(has_request, Relaxed);
    }

    /// Completes when the connection must make room for a new one.
    pub(super) async fn evicted(&self) {
        self.eviction.notified().await;
    }
}

/// The open connections of a server.
pub(super) struct Connections {
    origin: Instant,
    places: Arc<Semaphore>,
    open: Mutex<Vec<std::sync::Weak<Activity>>>,
}

impl Connections {
    pub(super) fn new() -> Self {
        Self { origin: Instant::now(), places: Arc::new(Semaphore::new(limit())), open: Mutex::default() }
    }

    /// Finds a place for a new connection. If there is none, it closes the one that has been quiet for longest,
    /// and spares those that wait for a reply if it can. So idle connections never keep a client out.
    pub(super) async fn admit(&self) -> Arc<Activity> {
        if self.places.available_permits() == 0 {
            let open = Vec::from_iter(self.open.lock().iter().filter_map(std::sync::Weak::upgrade));
            let candidates = open.iter().filter(|other| !other.is_evicted.load(Relaxed));
            if let Some(quietest) = candidates
                .min_by_key(|other| (other.has_request.load(Relaxed), other.last_active.load(Relaxed)))
            {
                quietest.is_evicted.store(true, Relaxed);
                quietest.eviction.notify_one();
            }
        }
        let activity = Arc::new(Activity {
            _place: self.places.clone().acquire_owned().await.expect("the semaphore is never closed"),
            origin: self.origin,
            last_active: AtomicU64::new(0),
            has_request: AtomicBool::new(false),
            is_evicted: AtomicBool::new(false),
            eviction: Notify::new(),
        });
        activity.touch();
        let mut open = self.open.lock();
        if open.len() == open.capacity() {
            open.retain(|other| other.strong_count() > 0);
        }
        open.push(Arc::downgrade(&activity));
        activity
    }
}

/// A connection that reports its activity, and whose writes time out.
pub(super) struct WatchedStream {
    stream: TcpStream,
    activity: Arc<Activity>,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl WatchedStream {
    pub(super) fn new(stream: TcpStream, activity: Arc<Activity>) -> Self {
        Self { stream, activity, stalled: None }
    }

    fn watch<T>(&mut self, context: &mut Context, write: Poll<io::Result<T>>) -> Poll<io::Result<T>> {
        if write.is_ready() {
            self.stalled = None;
            self.activity.touch();
            return write;
        }
        let stalled = self.stalled.get_or_insert_with(|| Box::pin(tokio::time::sleep(WRITE_TIMEOUT)));
        stalled.as_mut().poll(context).map(|()| Err(io::ErrorKind::TimedOut.into()))
    }
}

impl AsyncRead for WatchedStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.stream).poll_read(context, buffer);
        if read.is_ready() {
            self.activity.touch();
        }
        read
    }
}

impl AsyncWrite for WatchedStream {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let write = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.watch(context, write)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[io::IoSlice],
    ) -> Poll<io::Result<usize>> {
        let write = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.watch(context, write)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
