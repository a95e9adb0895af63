//! Runs long work on a few threads of low priority, so that edits and quick reads never wait for it.

use std::sync::{Arc, Weak};
use std::time::Duration;

use axum::http::StatusCode;
use foldhash::HashMap;
use graph::{Cancellation, UserId};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, oneshot};
use tokio::time::{Instant, timeout_at};

use super::error::{ApiError, Result};
use super::limits::{acquire, busy};

/// Further requests are refused. A request that waits holds no thread.
const MOST_WAITING: usize = 512;
#[cfg(target_os = "linux")]
const NICENESS: i32 = 10;

/// A limited number of threads, and the requests that wait for one.
pub(crate) struct Pool {
    /// What the requests are called in a refusal.
    name: &'static str,
    size: usize,
    /// Whether work stops at its deadline, and when its client leaves. Work that changes anything must not.
    is_cancellable: bool,
    deadline: Duration,
    threads: Arc<Semaphore>,
    waiting: Arc<Semaphore>,
    /// Each user may have all threads but one, so that nobody can keep everyone else waiting.
    shares: Mutex<HashMap<UserId, Weak<Semaphore>>>,
}

struct CancelOnDrop(Cancellation);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Pool {
    pub(crate) fn new(name: &'static str, size: usize, is_cancellable: bool, deadline: Duration) -> Self {
        let [threads, waiting] = [size, MOST_WAITING].map(|count| Arc::new(Semaphore::new(count)));
        Self { name, size, is_cancellable, deadline, threads, waiting, shares: Mutex::default() }
    }

    fn share_of(&self, user: UserId) -> Arc<Semaphore> {
        let mut shares = self.shares.lock();
        shares.get(&user).and_then(Weak::upgrade).unwrap_or_else(|| {
            let share = Arc::new(Semaphore::new(self.size - 1));
            shares.retain(|_, share| share.strong_count() > 0);
            shares.insert(user, Arc::downgrade(&share));
            share
        })
    }

    /// Waits for a thread, and runs `work` on it. Dropping the future withdraws the request.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        user: UserId,
        work: impl AsyncFnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let deadline = Instant::now() + self.deadline;
        let waiting = acquire(&self.waiting, 1, self.name)?;
        let thread =
            async { (self.share_of(user).acquire_owned().await, self.threads.clone().acquire_owned().await) };
        let thread = timeout_at(deadline, thread).await.map_err(|_| busy(self.name))?;
        drop(waiting);

        let cancellation = Cancellation::default();
        let _canceller = self.is_cancellable.then(|| CancelOnDrop(cancellation.clone()));
        let (sender, outcome) = oneshot::channel();
        let runtime = Handle::current();
        // A thread cannot raise its priority again, so each request gets a new one.
        let spawned = std::thread::Builder::new().name("long-request".into()).spawn(move || {
            let _held = thread;
            // Linux lowers the priority of the calling thread only. Other systems would lower the whole process.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(NICENESS);
            cancellation.attach();
            drop(sender.send(runtime.block_on(work())));
        });
        spawned.map_err(|_| busy(self.name))?;
        let outcome = match self.is_cancellable {
            true => timeout_at(deadline, outcome).await.map_err(|_| self.too_slow())?,
            false => outcome.await,
        };
        outcome.unwrap_or_else(|_| Err(ApiError::panicked()))
    }

    fn too_slow(&self) -> ApiError {
        let seconds = self.deadline.as_secs();
        let message = format!("this was stopped after the limit of {seconds} s: ask for less at a time");
        ApiError::new(StatusCode::SERVICE_UNAVAILABLE, message)
    }

    pub(crate) fn threads_in_use(&self) -> usize {
        self.size - self.threads.available_permits()
    }

    pub(crate) async fn wait_until_idle(&self) {
        drop(self.threads.acquire_many(self.size as u32).await);
    }
}

/// The pools of a server. They are apart, so that a flood of one kind of work leaves the others alone.
pub(crate) struct Pools {
    /// Skeletons, measures, similarity, suggestions and contacts, which mostly compute.
    pub analysis: Pool,
    /// History, annotations and long lists of ids, which mostly read the store.
    pub queries: Pool,
    /// Releases, deletions and large posts.
    pub jobs: Pool,
}

impl Pools {
    pub(crate) fn new(deadline: Duration) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            analysis: Pool::new("analyses", cores.max(3) + 1, true, deadline),
            queries: Pool::new("queries", cores.max(4) + 1, true, deadline),
            jobs: Pool::new("long jobs", 4, false, deadline),
        }
    }

    pub(crate) fn all(&self) -> [&Pool; 3] {
        [&self.analysis, &self.queries, &self.jobs]
    }
}
