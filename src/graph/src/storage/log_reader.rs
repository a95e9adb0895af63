//! Reads operations in the order of the log, a page at a time.

use std::sync::Arc;

use store::Timestamp;

use super::keys::LogCursor;
use super::merged_cursors::MergedCursors;
use super::operations::OperationLog;
use crate::error::Result;
use crate::ids::OperationId;
use crate::model::Operation;
use crate::support::Map;

const OPERATIONS_PER_PAGE: usize = 512;

pub(super) type Filter = Box<dyn Fn(&Operation) -> bool + Send + Sync>;

/// A read of the log that is in progress. Its memory does not grow with the length of the log.
pub struct LogReader {
    log: OperationLog,
    cursors: MergedCursors,
    keeps: Filter,
}

impl LogReader {
    pub(super) fn new(log: OperationLog, cursors: MergedCursors, keeps: Filter) -> Self {
        Self { log, cursors, keeps }
    }

    /// Returns the next few hundred operations, oldest first, or `None` at the end. A page is never empty.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn next_page(&mut self) -> Result<Option<Vec<Arc<Operation>>>> {
        self.next_up_to(OPERATIONS_PER_PAGE).await
    }

    pub(crate) async fn next_up_to(&mut self, mut limit: usize) -> Result<Option<Vec<Arc<Operation>>>> {
        loop {
            let cursors = self.cursors.take(limit.min(OPERATIONS_PER_PAGE)).await?;
            if cursors.is_empty() {
                return Ok(None);
            }
            let found: Map<_, _> = self.log.by_id(cursors.iter().map(|cursor| cursor.1).collect()).await?;
            // A repair of times leaves rows in the index that give an operation's former time.
            let listed =
                cursors.iter().filter_map(|(time, id)| found.get(id).filter(|found| found.time == *time));
            let page = Vec::from_iter(listed.filter(|operation| (self.keeps)(operation)).cloned());
            if !page.is_empty() {
                return Ok(Some(page));
            }
            limit = limit.saturating_mul(8);
        }
    }

    pub(crate) async fn into_all(mut self) -> Result<Vec<Arc<Operation>>> {
        let mut all = Vec::new();
        while let Some(page) = self.next_page().await? {
            all.extend(page);
        }
        Ok(all)
    }
}

impl OperationLog {
    /// Starts to read the operations after a position and up to the time `last`.
    pub(crate) fn read_after(&self, after: LogCursor, last: Timestamp) -> LogReader {
        LogReader::new(self.clone(), self.merged_cursors(after, last), Box::new(|_| true))
    }

    /// Starts to read the operations from `first` to `last`, both included.
    pub(crate) fn read(&self, first: Timestamp, last: Timestamp) -> LogReader {
        self.read_after((first, OperationId(0)), last)
    }
}
