//! Queues this server's edits to each neuron, so that they do not race for its lock.
//!
//! The queues only save retries. The locks in the store are what makes concurrent edits safe.

use std::sync::{Arc, Weak};
use std::time::Duration;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;
use tokio::time::Instant;

use crate::ids::RootId;
use crate::support::Map;

/// A busy queue always reaches a new root before other servers have heard of it, and would starve them. So after
/// this many edits and this much time, it pauses for as long as another server needs to take the lock.
const LONGEST_STREAK: (u32, Duration) = (16, Duration::from_millis(250));

/// The edits that a queue has made without a pause.
#[derive(Default)]
struct Streak {
    edits: u32,
    since: Option<Instant>,
}

type Head = tokio::sync::Mutex<Streak>;

impl Streak {
    /// Returns how long to pause, if it is time to, and then starts a new streak. The pause is three times the
    /// duration of an average edit, plus 10 ms.
    fn due_pause(&mut self) -> Option<Duration> {
        let lasted = self.since?.elapsed();
        (self.edits >= LONGEST_STREAK.0 && lasted >= LONGEST_STREAK.1)
            .then(|| 3 * lasted / std::mem::take(self).edits + Duration::from_millis(10))
    }
}

/// The queue of one neuron, served first come, first served. Queues are joined in the order of their numbers, which rules out deadlock.
#[derive(Clone)]
struct Queue {
    number: u64,
    head: Arc<Head>,
}

#[derive(Default)]
struct Queues {
    by_root: Map<RootId, (u64, Weak<Head>)>,
    made: u64,
}

/// The queues of the roots that this server is editing.
#[derive(Default)]
pub(crate) struct RootQueues(Mutex<Queues>);

/// Holds an edit's position at the head of some queues, until it is dropped.
#[derive(Default)]
pub(crate) struct QueueGuard(Vec<(u64, OwnedMutexGuard<Streak>)>);

impl QueueGuard {
    pub(crate) fn count_edit(&mut self) {
        for (_, streak) in &mut self.0 {
            streak.edits += 1;
            streak.since.get_or_insert_with(Instant::now);
        }
    }
}

impl Queues {
    fn of(&mut self, root: RootId) -> Queue {
        if let Some(queue) = self
            .by_root
            .get(&root)
            .and_then(|(number, head)| Some(Queue { number: *number, head: head.upgrade()? }))
        {
            return queue;
        }
        self.made += 1;
        let queue = Queue { number: self.made, head: Arc::default() };
        self.enter(root, queue.number, &queue.head);
        queue
    }

    fn enter(&mut self, root: RootId, number: u64, head: &Arc<Head>) {
        if self.by_root.len() == self.by_root.capacity() {
            self.by_root.retain(|_, (_, head)| head.strong_count() > 0);
        }
        self.by_root.insert(root, (number, Arc::downgrade(head)));
    }
}

/// Lets an edit wait behind others on the same neuron without holding a thread.
///
/// Give one to the [`Editor`](crate::Editor). If the edit has to wait, it fails at once with
/// [`Error::Busy`](crate::Error::Busy) and keeps its place here. Await [`Self::wait`], and then make the same edit
/// again with the same place. Dropping all clones gives the place up.
#[derive(Clone, Default)]
pub struct QueuePlace(Arc<Mutex<Place>>);

#[derive(Default)]
struct Place {
    guard: QueueGuard,
    wait: Option<BoxFuture<'static, (QueueGuard, bool)>>,
}

// `Editor` had these two traits before it held a place. A panic cannot leave a place half changed.
impl std::panic::UnwindSafe for QueuePlace {}
impl std::panic::RefUnwindSafe for QueuePlace {}

impl QueuePlace {
    /// Returns whether the edit has stopped in order to wait.
    pub fn is_waiting(&self) -> bool {
        self.0.lock().wait.is_some()
    }

    /// Waits until the edit is first in its queues.
    pub async fn wait(&self) {
        let wait = self.0.lock().wait.take();
        if let Some(wait) = wait {
            let (guard, _) = wait.await;
            self.0.lock().guard = guard;
        }
    }

    pub(crate) fn take_guard(&self) -> QueueGuard {
        std::mem::take(&mut self.0.lock().guard)
    }

    pub(crate) fn hold(&self, wait: BoxFuture<'static, (QueueGuard, bool)>) {
        self.0.lock().wait = Some(wait);
    }
}

impl std::fmt::Debug for QueuePlace {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("QueuePlace").finish_non_exhaustive()
    }
}

impl RootQueues {
    /// Waits until `guard` is at the head of the queues of `roots`, and leaves any other queues that it held.
    /// Also returns whether it had to wait, in which case the roots have probably been replaced.
    pub(crate) fn wait_for(
        &self,
        mut guard: QueueGuard,
        roots: &[RootId],
    ) -> BoxFuture<'static, (QueueGuard, bool)> {
        let mut all = self.0.lock();
        let queues = roots.iter().map(|&root| all.of(root)).collect();
        Box::pin(async move {
            let waited = Self::join(&mut guard, queues).await;
            (guard, waited)
        })
    }

    async fn join(guard: &mut QueueGuard, mut queues: Vec<Queue>) -> bool {
        queues.sort_unstable_by_key(|queue| queue.number);
        queues.dedup_by_key(|queue| queue.number);
        guard.0.retain(|held| queues.iter().any(|queue| queue.number == held.0));
        let mut waited = false;
        for (index, queue) in queues.into_iter().enumerate() {
            if guard.0.get(index).is_some_and(|held| held.0 == queue.number) {
                continue;
            }
            let head = match queue.head.clone().try_lock_owned() {
                Ok(head) => head,
                Err(_) => {
                    waited = true;
                    guard.0.truncate(index);
                    queue.head.lock_owned().await
                }
            };
            guard.0.insert(index, (queue.number, head));
        }
        if let Some(pause) = guard.0.iter_mut().filter_map(|(_, streak)| streak.due_pause()).max() {
            tokio::time::sleep(pause).await;
            waited = true;
        }
        waited
    }

    /// Gives a new root the longest queue that `guard` holds, so that the waiting edits keep their order.
    pub(crate) fn pass_on(&self, guard: &QueueGuard, new_root: RootId) {
        let queues = guard.0.iter().map(|(number, head)| (*number, OwnedMutexGuard::mutex(head)));
        if let Some((number, head)) = queues.max_by_key(|(_, head)| Arc::strong_count(head)) {
            self.0.lock().enter(new_root, number, head);
        }
    }
}
