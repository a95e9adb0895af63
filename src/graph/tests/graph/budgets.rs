//! Counts the sequential round trips to the store, and its rows and bytes. They must not grow with the neuron or the batch.

use std::sync::Arc;
use std::time::Duration;

use chunkedgraph_graph::*;
use store::testing::CountingStore;

use crate::world::{LATEST, USER, World, apply};

struct Counted {
    graph: Arc<Graph>,
    store: Arc<CountingStore>,
}

impl Counted {
    async fn cold(world: &World) -> Self {
        let store = Arc::new(CountingStore::new(world.store.clone()));
        Self { graph: world.server_on(store.clone()).await, store }
    }

    async fn trips<T>(&self, request: impl AsyncFnOnce(&Graph) -> Result<T>) -> usize {
        self.store.take_round_trips();
        request(&self.graph).await.unwrap();
        self.store.take_round_trips()
    }
}

/// Makes two long neurons, in which every layer has been edited more than once.
async fn edited(chunks: usize) -> World {
    let world = World::two_chains(chunks).imported().await;
    let graph = world.server().await;
    for at in (1..chunks).chain(1..chunks).filter(|&at| at != chunks / 2) {
        world.split(&graph, &[at - 1], &[at]).await.unwrap();
        world.merge(&graph, at - 1, at).await.unwrap();
    }
    world
}

#[tokio::test(start_paused = true)]
async fn finding_roots_keeps_its_budget() {
    for chunks in [4, 64] {
        let untouched = World::two_chains(chunks).imported().await;
        let edited = edited(chunks).await;
        for (world, budget) in [(&untouched, 3), (&edited, usize::from(edited.layout.layers()) + 2)] {
            let many: Vec<NodeId> = world.ids().into_iter().cycle().take(100_000).collect();
            for ids in [&many[..1], &many] {
                let server = Counted::cold(world).await;
                assert!(server.trips(async |graph| graph.roots_of(ids, LATEST).await).await <= budget);
                assert_eq!(server.trips(async |graph| graph.roots_of(ids, LATEST).await).await, 1);
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn going_down_keeps_its_budget() {
    for world in [World::two_chains(64).imported().await, edited(64).await, edited(4).await] {
        let root = world.server().await.roots_of(&world.ids(), LATEST).await.unwrap()[0].unwrap();
        let leaves = Counted::cold(&world).await;
        let pairs = Counted::cold(&world).await;
        for budget in [usize::from(world.layout.layers()) + 1, 0] {
            assert!(leaves.trips(async |graph| graph.leaves(&[root.node()], None, 1).await).await <= budget);
            assert!(pairs.trips(async |graph| graph.l2_graph(root.node(), None).await).await <= budget);
        }
    }
}

/// Makes an edit as the server does for a stock client, which may resend its requests.
async fn edit(world: &World, graph: &Graph, is_merge: bool) -> Result<Arc<Operation>> {
    let middle = world.supervoxels.len() / 2;
    let mut editor = Editor::from(USER);
    editor.resends_blindly = true;
    editor.queue_place = Some(QueuePlace::default());
    // The same edit again at once would be refused as a resent request.
    tokio::time::sleep(Duration::from_secs(if is_merge { 60 } else { 1 })).await;
    apply(graph, editor, &world.step(&[middle - 1], &[middle], is_merge)).await
}

#[tokio::test(start_paused = true)]
async fn edits_keep_their_budget() {
    for world in [World::two_chains(64).imported().await, edited(64).await, edited(4).await] {
        let layers = usize::from(world.layout.layers());
        let cold = 6 + 2 * layers;
        let merge = async |graph: &Graph| edit(&world, graph, true).await;
        let split = async |graph: &Graph| edit(&world, graph, false).await;
        assert!(Counted::cold(&world).await.trips(merge).await <= cold);
        let server = Counted::cold(&world).await;
        // A split also reads each of the neuron's edits of the last half minute, to see whether it repeats one.
        assert!(server.trips(split).await <= cold + 1);
        for is_merge in [true, false] {
            server.store.take_traffic();
            assert!(server.trips(async |graph| edit(&world, graph, is_merge).await).await <= 6);
            let traffic = server.store.take_traffic();
            assert!(
                traffic.rows_read <= 8 * layers && traffic.rows_written <= 10 + 8 * layers,
                "{traffic:?}"
            );
            assert!(traffic.bytes_read <= 4096, "{traffic:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn reads_write_nothing_and_read_few_rows() {
    let world = edited(64).await;
    world.server().await.recovery_scan().await.unwrap();
    let layers = usize::from(world.layout.layers());
    let server = Counted::cold(&world).await;
    server.store.take_traffic();
    let root = server.graph.roots_of(&world.ids()[..1], LATEST).await.unwrap()[0].unwrap();
    let traffic = server.store.take_traffic();
    assert!(traffic.rows_read <= 3 * layers && traffic.bytes_read <= 4096, "{traffic:?}");

    let at = server.graph.latest_snapshot().await.unwrap();
    server.graph.leaves(&[root.node()], None, 1).await.unwrap();
    server.graph.search(&Search::default(), 10).await.unwrap();
    server.graph.leaderboard(Timestamp::ZERO, at).await.unwrap();
    server.graph.change_log_of(root).await.unwrap();
    assert_eq!(server.store.take_traffic().rows_written, 0);
}
