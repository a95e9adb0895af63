//! Counts the sequential round trips to the store, which must not grow with the neuron or the batch.

use std::sync::Arc;

use chunkedgraph_graph::*;
use store::testing::CountingStore;

use crate::world::{LATEST, World};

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

#[tokio::test(start_paused = true)]
async fn edits_keep_their_budget() {
    for world in [World::two_chains(64).imported().await, edited(64).await, edited(4).await] {
        let cold = 6 + 2 * usize::from(world.layout.layers());
        let middle = world.supervoxels.len() / 2;
        let merge = async |graph: &Graph| world.merge(graph, middle - 1, middle).await;
        let split = async |graph: &Graph| world.split(graph, &[middle - 1], &[middle]).await;
        assert!(Counted::cold(&world).await.trips(merge).await <= cold);
        let server = Counted::cold(&world).await;
        assert!(server.trips(split).await <= cold);
        assert!(server.trips(merge).await <= 6);
        assert!(server.trips(split).await <= 6);
    }
}
