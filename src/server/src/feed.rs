//! Follows the log of each table that someone listens to, once for all of this server's listeners.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use graph::{Graph, Operation, OperationId, Search, Timestamp};
use parking_lot::Mutex;
use tokio::sync::{Notify, broadcast};

use crate::error::Result;
use crate::{Server, off_thread};

/// How soon the edits of other servers are noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// Each look that finds edits costs a write, so under load they are gathered for this long.
const LEAST_INTERVAL: Duration = Duration::from_millis(20);
const IDLE_POLLS: u32 = 150;
pub(crate) const PAGE: usize = 256;

/// Where a reader of the log is.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    /// Before all operations of this time.
    At(Timestamp),
    After(Timestamp, OperationId),
}

impl Place {
    pub(crate) fn after(operation: &Operation) -> Self {
        Self::After(operation.time, operation.id)
    }

    pub(crate) fn is_before(self, operation: &Operation) -> bool {
        match self {
            Self::At(time) => time <= operation.time,
            Self::After(time, id) => (time, id) < (operation.time, operation.id),
        }
    }

    pub(crate) async fn page(self, graph: Arc<Graph>) -> Result<Vec<Arc<Operation>>> {
        let mut search = Search::default();
        match self {
            Self::At(time) => search.span = time..=Timestamp::MAX,
            Self::After(_, id) => search.after = Some(id),
        }
        off_thread(async move || Ok(graph.search(&search, PAGE).await?)).await
    }
}

pub(crate) type Listener = broadcast::Receiver<Arc<Operation>>;

struct Feed {
    sender: broadcast::Sender<Arc<Operation>>,
    place: Place,
    edited: Arc<Notify>,
}

#[derive(Default)]
pub(crate) struct Feeds(Mutex<HashMap<String, Feed>>);

impl Feeds {
    pub(crate) fn wake(&self, graph: &Graph) {
        self.0.lock().get(graph.name()).inspect(|feed| feed.edited.notify_one());
    }
}

/// Gets every operation after the returned place, which is the present or a moment before.
pub(crate) async fn listen(server: &Arc<Server>, graph: &Arc<Graph>) -> Result<(Place, Listener)> {
    let join = |feed: &Feed| (feed.place, feed.sender.subscribe());
    if let Some(joined) = server.feeds.0.lock().get(graph.name()).map(join) {
        return Ok(joined);
    }
    let now = graph.now();
    graph.settle_until(now).await?;
    let start = || {
        let place = Place::At(now.next());
        let edited = Arc::<Notify>::default();
        tokio::spawn(follow(server.clone(), graph.clone(), place, edited.clone()));
        Feed { sender: broadcast::Sender::new(4 * PAGE), place, edited }
    };
    Ok(join(server.feeds.0.lock().entry(graph.name().to_owned()).or_insert_with(start)))
}

async fn follow(server: Arc<Server>, graph: Arc<Graph>, mut place: Place, edited: Arc<Notify>) {
    let mut idle_polls = 0;
    loop {
        // A failure only delays the events. Requests will report it.
        let page = place.page(graph.clone()).await.unwrap_or_default();
        place = page.last().map_or(place, |last| Place::after(last));
        {
            let mut feeds = server.feeds.0.lock();
            let Some(feed) = feeds.get_mut(graph.name()) else { return };
            feed.place = place;
            page.iter().for_each(|operation| drop(feed.sender.send(operation.clone())));
            idle_polls = if feed.sender.receiver_count() == 0 { idle_polls + 1 } else { 0 };
            if idle_polls == IDLE_POLLS {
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
