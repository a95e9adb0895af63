//! Merges the shards of the log, or the ranges of its index, into one stream of positions.

use std::collections::VecDeque;
use std::sync::Arc;

use futures::future::try_join_all;
use store::{KeyRange, Store};

use super::keys::{Keys, LogCursor};
use crate::error::Result;
use crate::support::Cancellation;

const FIRST_READ_ROWS: usize = 16;
const LARGEST_READ_ROWS: usize = 512;

struct Part {
    store: Arc<dyn Store>,
    left: KeyRange,
    read: VecDeque<LogCursor>,
    /// The size of the next read. It starts small, because this part may have nothing that is wanted soon.
    rows: usize,
}

impl Part {
    fn needs_rows(&self) -> bool {
        self.read.is_empty() && !self.left.is_empty()
    }

    async fn read_more(&mut self, wanted: usize) -> Result<()> {
        let page = self.store.next_page(&mut self.left, self.rows.min(wanted)).await?;
        self.read.extend(page.iter().map(|(key, _)| Keys::cursor_in(key)));
        self.rows = (4 * self.rows).min(LARGEST_READ_ROWS);
        Ok(())
    }
}

/// Merges ranges of keys that each end in a position of the log. A position that several have is given once.
#[derive(Default)]
pub(super) struct MergedCursors {
    parts: Vec<Part>,
    last: Option<LogCursor>,
}

impl MergedCursors {
    pub(super) fn add(&mut self, store: &Arc<dyn Store>, ranges: impl IntoIterator<Item = KeyRange>) {
        let part = |left| Part { store: store.clone(), left, read: VecDeque::new(), rows: FIRST_READ_ROWS };
        self.parts.extend(ranges.into_iter().map(part));
    }

    /// Returns the next `limit` positions, or fewer at the end.
    pub(super) async fn take(&mut self, limit: usize) -> Result<Vec<LogCursor>> {
        Cancellation::check()?;
        let mut taken = Vec::new();
        while taken.len() < limit {
            if self.parts.iter().any(Part::needs_rows) {
                let mut reads = Vec::new();
                for part in self.parts.iter_mut().filter(|part| part.needs_rows()) {
                    reads.push(part.read_more(limit - taken.len()));
                }
                try_join_all(reads).await?;
                self.parts.retain(|part| !part.read.is_empty());
            }
            let first =
                self.parts.iter_mut().filter(|part| !part.read.is_empty()).min_by_key(|part| part.read[0]);
            let Some(cursor) = first.and_then(|part| part.read.pop_front()) else { break };
            if self.last.replace(cursor) != Some(cursor) {
                taken.push(cursor);
            }
        }
        Ok(taken)
    }
}
