//! Counts round trips to a store, so that tests can put a limit on them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use async_trait::async_trait;

use crate::call::{Answer, Call, Relay};
use crate::{Result, Store};

/// A store that counts sequential round trips. Calls that are in flight together count as one.
pub struct CountingStore {
    inner: Arc<dyn Store>,
    depth: AtomicUsize,
}

impl CountingStore {
    /// Wraps `inner`, with a count of zero.
    pub fn new(inner: Arc<dyn Store>) -> Self {
        Self { inner, depth: AtomicUsize::new(0) }
    }

    /// Returns the length of the longest chain of calls in which each began after the one before it ended.
    ///
    /// The count then starts again from zero.
    pub fn take_round_trips(&self) -> usize {
        self.depth.swap(0, SeqCst)
    }
}

#[async_trait]
impl Relay for CountingStore {
    async fn relay(&self, call: Call) -> Result<Answer> {
        let before = self.depth.load(SeqCst);
        // Yielding lets all calls that were issued together begin before any of them ends.
        tokio::task::yield_now().await;
        let answer = call.run(&*self.inner).await;
        self.depth.fetch_max(before + 1, SeqCst);
        answer
    }
}
