//! Lines up this server's edits to one neuron, so that they do not race for its lock.

use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;
use tokio::time::Instant;

use crate::NodeId;
use crate::collections::Map;

/// A busy queue always gets to a new root before other servers have heard of it. So after this many edits and
/// this long, it stands back for as long as another server needs to read the new nodes and take the lock.
const LONGEST_STREAK: (u32, Duration) = (16, Duration::from_millis(250));

/// The edits that a queue has made without a pause.
#[derive(Default)]
struct Streak {
    edits: u32,
    since: Option<Instant>,
}

type Head = tokio::sync::Mutex<Streak>;

impl Streak {
    fn due_pause(&mut self) -> Option<Duration> {
        let lasted = self.since?.elapsed();
        (self.edits >= LONGEST_STREAK.0 && lasted >= LONGEST_STREAK.1)
            .then(|| 3 * lasted / std::mem::take(self).edits + Duration::from_millis(10))
    }
}

/// First come, first served. Queues are joined in the order of their numbers, which rules out deadlock.
#[derive(Clone)]
struct Queue {
    number: u64,
    head: Arc<Head>,
}

#[derive(Default)]
struct Queues {
    by_root: Map<NodeId, (u64, Weak<Head>)>,
    made: u64,
}

#[derive(Default)]
pub(crate) struct Turns(Mutex<Queues>);

/// The head of some queues, until it is dropped.
#[derive(Default)]
pub(crate) struct Turn(Vec<(u64, OwnedMutexGuard<Streak>)>);

impl Turn {
    pub(crate) fn count_edit(&mut self) {
        for (_, streak) in &mut self.0 {
            streak.edits += 1;
            streak.since.get_or_insert_with(Instant::now);
        }
    }
}

pub(crate) struct Taken {
    waited: bool,
}

impl Taken {
    /// If so, the roots have probably been replaced.
    pub(crate) fn has_waited(&self) -> bool {
        self.waited
    }
}

impl Queues {
    fn of(&mut self, root: NodeId) -> Queue {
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

    fn enter(&mut self, root: NodeId, number: u64, head: &Arc<Head>) {
        if self.by_root.len() == self.by_root.capacity() {
            self.by_root.retain(|_, (_, head)| head.strong_count() > 0);
        }
        self.by_root.insert(root, (number, Arc::downgrade(head)));
    }
}

impl Turns {
    /// Makes `turn` the head of the queues of `roots`.
    pub(crate) async fn take(&self, turn: &mut Turn, roots: &[NodeId]) -> Taken {
        let mut queues: Vec<Queue> = {
            let mut all = self.0.lock();
            roots.iter().map(|&root| all.of(root)).collect()
        };
        queues.sort_unstable_by_key(|queue| queue.number);
        queues.dedup_by_key(|queue| queue.number);
        turn.0.retain(|held| queues.iter().any(|queue| queue.number == held.0));
        let mut waited = false;
        for (place, queue) in queues.into_iter().enumerate() {
            if turn.0.get(place).is_some_and(|held| held.0 == queue.number) {
                continue;
            }
            let head = match queue.head.clone().try_lock_owned() {
                Ok(head) => head,
                Err(_) => {
                    waited = true;
                    turn.0.truncate(place);
                    queue.head.lock_owned().await
                }
            };
            turn.0.insert(place, (queue.number, head));
        }
        if let Some(pause) = turn.0.iter_mut().filter_map(|(_, streak)| streak.due_pause()).max() {
            tokio::time::sleep(pause).await;
            waited = true;
        }
        Taken { waited }
    }

    /// Gives a new root the longest queue of `turn`, so that those who wait keep their places.
    pub(super) fn pass_on(&self, turn: &Turn, new_root: NodeId) {
        let queues = turn.0.iter().map(|(number, head)| (*number, OwnedMutexGuard::mutex(head)));
        if let Some((number, head)) = queues.max_by_key(|(_, head)| Arc::strong_count(head)) {
            self.0.lock().enter(new_root, number, head);
        }
    }
}
