//! Simulates a process that crashes at a chosen write.

use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

use async_trait::async_trait;

use crate::call::{Answer, Call, Relay};
use crate::{ErrorKind, Result, Store, StoreError};

/// A store that lets a set number of row writes through, one row at a time, and then fails every call.
pub struct StoppingStore {
    inner: Arc<dyn Store>,
    writes_left: AtomicIsize,
    backwards: bool,
}

impl StoppingStore {
    /// Wraps `inner`, and allows `writes` row writes.
    ///
    /// With `backwards`, each batch is written from its last row to its first, since the contract allows any
    /// order.
    pub fn new(inner: Arc<dyn Store>, writes: u32, backwards: bool) -> Self {
        Self { inner, writes_left: AtomicIsize::new(writes as isize), backwards }
    }

    /// Returns whether a write has been refused.
    pub fn has_stopped(&self) -> bool {
        self.writes_left.load(SeqCst) < 0
    }

    async fn pass(&self, call: Call) -> Result<Answer> {
        if call.is_write() {
            self.writes_left.fetch_sub(1, SeqCst);
        }
        if self.has_stopped() {
            return Err(StoreError::new(ErrorKind::Unavailable, "the test stopped it"));
        }
        call.run(&*self.inner).await
    }
}

#[async_trait]
impl Relay for StoppingStore {
    async fn relay(&self, call: Call) -> Result<Answer> {
        let Call::Write(mut rows) = call else { return self.pass(call).await };
        if self.backwards {
            rows.reverse();
        }
        for row in rows {
            self.pass(Call::Write(vec![row])).await?;
        }
        Ok(Answer::Write)
    }
}
