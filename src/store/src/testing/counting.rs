//! Counts the round trips, rows and bytes that go to a store, so that tests can put a limit on them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use async_trait::async_trait;
use parking_lot::Mutex;

use crate::call::{Answer, Call, Relay};
use crate::{Result, Row, Store};

/// What has gone to a store and come back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// The rows that were asked for by key, and those that scans returned.
    pub rows_read: usize,
    /// The size of the values in those rows.
    pub bytes_read: usize,
    /// The rows and counters that were written, or that a conditional write tried to.
    pub rows_written: usize,
}

impl Traffic {
    fn add_read<'a>(&mut self, rows: impl Iterator<Item = &'a Row>) {
        for row in rows {
            self.rows_read += 1;
            self.bytes_read += row.0.iter().map(|cell| cell.value.len()).sum::<usize>();
        }
    }
}

/// A store that counts sequential round trips. Calls that are in flight together count as one.
pub struct CountingStore {
    inner: Arc<dyn Store>,
    depth: AtomicUsize,
    traffic: Mutex<Traffic>,
}

impl CountingStore {
    /// Wraps `inner`, with a count of zero.
    pub fn new(inner: Arc<dyn Store>) -> Self {
        Self { inner, depth: AtomicUsize::new(0), traffic: Mutex::default() }
    }

    /// Returns the traffic so far, and starts to count it again from zero.
    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.traffic.lock())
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
        self.traffic.lock().rows_written += match &call {
            Call::Write(rows) => rows.len(),
            other => other.is_write().into(),
        };
        let answer = call.run(&*self.inner).await;
        match &answer {
            Ok(Answer::Read(rows)) => self.traffic.lock().add_read(rows.iter()),
            Ok(Answer::Scan(rows)) => self.traffic.lock().add_read(rows.iter().map(|(_, row)| row)),
            _ => {}
        }
        self.depth.fetch_max(before + 1, SeqCst);
        answer
    }
}
