//! Snapshots and polls beside edits: they write little, abort nothing, and miss nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use async_trait::async_trait;
use chunkedgraph_graph::*;
use futures::future::join;
use store::testing::{Answer, Call, Relay};
use store::{ErrorKind, KeyRange, Store, StoreError};
use tokio::time::sleep;

use crate::world::{LATEST, World};

/// The kinds of row, from `docs/storage.md`.
const NODES: u8 = 2;
const SNAPSHOT_FENCE: u8 = 9;

/// What is slow about a server's connection to the store.
#[derive(Clone, Copy, Debug)]
enum Slowness {
    None,
    /// Writing the new nodes takes this long, and the other rows of the same call arrive at once.
    Nodes(Duration),
    /// Every write takes this long to arrive.
    Writes(Duration),
}

struct Connection {
    store: Arc<dyn Store>,
    slowness: Slowness,
    is_read_only: bool,
    writes: AtomicUsize,
}

impl Connection {
    fn new(world: &World, slowness: Slowness) -> Self {
        Self { store: world.store.clone(), slowness, is_read_only: false, writes: AtomicUsize::new(0) }
    }
}

#[async_trait]
impl Relay for Connection {
    async fn relay(&self, call: Call) -> store::Result<Answer> {
        if matches!(call, Call::Read(..) | Call::Scan(..)) {
            // A check reads on blocking threads, and Tokio's paused clock stands still while those run.
            if !self.is_read_only {
                sleep(Duration::from_millis(1)).await;
            }
            return call.run(&*self.store).await;
        }
        if self.is_read_only {
            return Err(StoreError::new(ErrorKind::Unavailable, "permission denied"));
        }
        self.writes.fetch_add(1, SeqCst);
        let has_nodes = matches!(&call, Call::Write(rows) if rows.iter().any(|row| row.key[4] == NODES));
        let (before, after) = match self.slowness {
            Slowness::Nodes(delay) if has_nodes => (Duration::ZERO, delay),
            Slowness::Writes(delay) => (delay, Duration::ZERO),
            _ => (Duration::from_millis(1), Duration::ZERO),
        };
        sleep(before).await;
        let answer = call.run(&*self.store).await;
        sleep(after).await;
        answer
    }
}

/// Polls the log by time while `work` runs. Returns the result of `work`, and the operations that the polls saw.
async fn polling<T>(graph: &Graph, work: impl Future<Output = T>) -> (T, Vec<OperationId>) {
    let is_done = AtomicBool::new(false);
    let poll = async {
        let mut seen = Vec::new();
        let mut first = Timestamp::ZERO;
        loop {
            let is_last = is_done.load(SeqCst);
            let last = graph.now();
            graph.fence_span(last).await.unwrap();
            seen.extend(graph.operations_between(first, last).await.unwrap().iter().map(|edit| edit.id));
            graph.recovery_scan().await.unwrap();
            first = last.next();
            if is_last {
                return seen;
            }
            sleep(Duration::from_millis(3)).await;
        }
    };
    let work = async {
        let result = work.await;
        is_done.store(true, SeqCst);
        result
    };
    join(work, poll).await
}

#[tokio::test(start_paused = true)]
async fn polls_miss_no_edit_and_abort_none() {
    for is_same_server in [true, false] {
        let world = World::two_chains(8).imported().await;
        let server = async || world.server_on(Arc::new(Connection::new(&world, Slowness::None))).await;
        let editor = server().await;
        let reader = if is_same_server { editor.clone() } else { server().await };
        let edits = async {
            let mut ids = Vec::new();
            for _ in 0..20 {
                ids.push(world.merge(&editor, 3, 4).await.unwrap().id);
                ids.push(world.split(&editor, &[3], &[4]).await.unwrap().id);
            }
            ids
        };
        let (made, seen) = polling(&reader, edits).await;
        assert_eq!(seen, made);
        // An attempt that is aborted uses up an id.
        assert_eq!(made, Vec::from_iter((1..=40).map(OperationId)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_edit_commits_while_someone_polls() {
    let slow = Duration::from_millis(3500);
    for slowness in [Slowness::Nodes(slow), Slowness::Nodes(20 * slow), Slowness::Writes(slow)] {
        for is_same_server in [true, false] {
            let world = World::two_chains(8).imported().await;
            let editor = world.server_on(Arc::new(Connection::new(&world, slowness))).await;
            let reader = if is_same_server { editor.clone() } else { world.server().await };
            let (merge, seen) = polling(&reader, world.merge(&editor, 3, 4)).await;
            let merge = merge.unwrap_or_else(|error| panic!("{slowness:?}, {is_same_server}: {error}"));
            assert_eq!(seen, [merge.id]);
            // Another server cannot wait for an edit of which no row has arrived, so that needs a second attempt.
            let is_unseen = !is_same_server && matches!(slowness, Slowness::Writes(_));
            assert_eq!(merge.id.0, 1 + u64::from(is_unseen), "{slowness:?}, {is_same_server}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn snapshots_write_once_for_each_edit_and_leave_one_version() {
    let world = World::two_chains(8).imported().await;
    let editor = world.server().await;
    let connection = Arc::new(Connection::new(&world, Slowness::None));
    let reader = world.server_on(connection.clone()).await;
    assert_eq!(reader.latest_snapshot().await.unwrap(), reader.created());
    for edits in 1..=6 {
        let edit = match edits % 2 {
            1 => world.merge(&editor, 3, 4).await.unwrap(),
            _ => world.split(&editor, &[3], &[4]).await.unwrap(),
        };
        for _ in 0..3 {
            assert_eq!(reader.latest_snapshot().await.unwrap(), edit.time);
            assert_eq!(world.server_on(connection.clone()).await.latest_snapshot().await.unwrap(), edit.time);
        }
        assert_eq!(connection.writes.load(SeqCst), edits);
    }
    let rows = world.store.scan_all(KeyRange { start: vec![0], end: vec![0xff] }).await.unwrap();
    let (key, row) = rows.into_iter().find(|row| row.0[4] == SNAPSHOT_FENCE).unwrap();
    let earlier = Timestamp::from_millis(row.0[0].time.millis() - 1);
    assert_eq!(world.store.read(&[key], earlier).await.unwrap()[0].0, []);
}

#[tokio::test(start_paused = true)]
async fn the_newest_of_many_edits_is_found() {
    let world = World::two_chains(2).imported().await;
    let editor = world.server().await;
    for round in 0..60u64 {
        world.merge(&editor, 0, 1).await.unwrap();
        let newest = world.split(&editor, &[0], &[1]).await.unwrap();
        for skew in [0, -1 << 30, 1 << 30] {
            let fresh = world.catalog(world.store.clone(), skew, 1 << 20).open("t").await.unwrap();
            assert_eq!(fresh.latest_snapshot().await.unwrap(), newest.time);
        }
        sleep(Duration::from_millis((round % 7).pow(9))).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_process_that_may_only_read_checks_a_table_that_a_server_looks_after() {
    let world = World::two_chains(8).imported().await;
    let server = world.server().await;
    let read_only = Connection { is_read_only: true, ..Connection::new(&world, Slowness::None) };
    let reader = world.server_on(Arc::new(read_only)).await;
    assert_eq!(reader.check(&|_, _, _| ()).await.unwrap().roots, 2);
    world.merge(&server, 3, 4).await.unwrap();
    assert!(reader.latest_snapshot().await.unwrap_err().to_string().contains("permission denied"));
    let scan = async {
        sleep(Duration::from_secs(10)).await;
        server.recovery_scan().await.unwrap();
    };
    let at = join(reader.latest_snapshot(), scan).await.0.unwrap();
    assert_eq!(
        reader.roots_of(&world.ids(), at).await.unwrap(),
        server.roots_of(&world.ids(), LATEST).await.unwrap()
    );
    assert_eq!(reader.check(&|_, _, _| ()).await.unwrap().roots, 1);
}
