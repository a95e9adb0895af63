//! Follows the log of each table that has subscribers, with one reader for all of them.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use graph::{Graph, Operation, OperationId, Search, Timestamp};
use parking_lot::Mutex;
use tokio::sync::{Notify, broadcast};

use crate::http::error::Result;
use crate::http::workers::run_for_stream;

/// The edits of other servers are noticed within this time.
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// Each poll that finds edits costs a write, so under load they are gathered for this long.
const LEAST_INTERVAL: Duration = Duration::from_millis(20);
/// A feed ends after this many polls without a subscriber.
const IDLE_POLLS: u32 = 150;
/// The most operations that one read of the log returns.
pub(crate) const PAGE: usize = 256;

/// A position in a table's log.
#[derive(Clone, Copy)]
pub(crate) enum Cursor {
    /// Before all operations of this time.
    At(Timestamp),
    After(Timestamp, OperationId),
}

impl Cursor {
    pub(crate) fn after(operation: &Operation) -> Self {
        Self::After(operation.time, operation.id)
    }

    pub(crate) fn is_before(self, operation: &Operation) -> bool {
        match self {
            Self::At(time) => time <= operation.time,
            Self::After(time, id) => (time, id) < (operation.time, operation.id),
        }
    }

    pub(crate) async fn next_page(self, graph: Arc<Graph>) -> Result<Vec<Arc<Operation>>> {
        let mut search = Search::default();
        match self {
            Self::At(time) => search.span = time..=Timestamp::MAX,
            Self::After(_, id) => search.after = Some(id),
        }
        run_for_stream(async move || Ok(graph.search(&search, PAGE).await?)).await
    }
}

pub(crate) type Subscription = broadcast::Receiver<Arc<Operation>>;

struct Feed {
    sender: broadcast::Sender<Arc<Operation>>,
    cursor: Cursor,
    edited: Arc<Notify>,
}

/// The feed of each table, by the table's name.
#[derive(Clone, Default)]
pub(crate) struct Feeds(Arc<Mutex<HashMap<String, Feed>>>);

impl Feeds {
    /// Makes a table's feed look for new operations now, and not only at its next poll.
    pub(crate) fn wake(&self, graph: &Graph) {
        if let Some(feed) = self.0.lock().get(graph.name()) {
            feed.edited.notify_one();
        }
    }

    /// Subscribes to every operation after the returned cursor, which is at the present or a moment before it.
    pub(crate) async fn subscribe(&self, graph: &Arc<Graph>) -> Result<(Cursor, Subscription)> {
        let join = |feed: &Feed| (feed.cursor, feed.sender.subscribe());
        if let Some(joined) = self.0.lock().get(graph.name()).map(join) {
            return Ok(joined);
        }
        let now = graph.now();
        graph.fence_until(now).await?;
        let start = || {
            let cursor = Cursor::At(now.next());
            let edited = Arc::<Notify>::default();
            tokio::spawn(self.clone().follow(graph.clone(), cursor, edited.clone()));
            Feed { sender: broadcast::Sender::new(4 * PAGE), cursor, edited }
        };
        Ok(join(self.0.lock().entry(graph.name().to_owned()).or_insert_with(start)))
    }

    async fn follow(self, graph: Arc<Graph>, mut cursor: Cursor, edited: Arc<Notify>) {
        let mut idle_polls = 0;
        loop {
            // A failure of the store only delays the events. Other requests will report it.
            let page = cursor.next_page(graph.clone()).await.unwrap_or_default();
            cursor = page.last().map_or(cursor, |last| Cursor::after(last));
            {
                let mut feeds = self.0.lock();
                let Some(feed) = feeds.get_mut(graph.name()) else { return };
                feed.cursor = cursor;
                page.iter().for_each(|operation| drop(feed.sender.send(operation.clone())));
                idle_polls = if feed.sender.receiver_count() == 0 { idle_polls + 1 } else { 0 };
                if idle_polls == IDLE_POLLS || graph.is_outdated() {
                    feeds.remove(graph.name());
                    return;
                }
            }
            if page.len() < PAGE {
                tokio::time::sleep(LEAST_INTERVAL).await;
                let _ = tokio::time::timeout(POLL_INTERVAL, edited.notified()).await;
            }
        }
    }
}
