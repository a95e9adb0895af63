//! Counts round trips, so that tests can hold code to a budget.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use async_trait::async_trait;

use crate::call::{Answer, Call, Relay};
use crate::{Result, Store};

/// Counts sequential round trips: calls that are under way together count once.
pub struct CountingStore {
    inner: Arc<dyn Store>,
    depth: AtomicUsize,
}

impl CountingStore {
    /// Wraps `inner`.
    pub fn new(inner: Arc<dyn Store>) -> Self {
        Self { inner, depth: AtomicUsize::new(0) }
    }

    /// The longest chain of calls, each begun after the one before it ended, since this was last asked.
    pub fn take_round_trips(&self) -> usize {
        self.depth.swap(0, SeqCst)
    }
}

#[async_trait]
impl Relay for CountingStore {
    async fn relay(&self, call: Call) -> Result<Answer> {
        let before = self.depth.load(SeqCst);
        // Lets calls that were issued together all begin before one ends.
        tokio::task::yield_now().await;
        let answer = call.run(&*self.inner).await;
        self.depth.fetch_max(before + 1, SeqCst);
        answer
    }
}
