//! Tests edits that run at the same time, or that meet an abandoned lock.

use std::sync::Arc;
use std::time::Duration;

use chunkedgraph_graph::*;
use futures::future::join_all;
use store::testing::{CountingStore, StoppingStore};
use tokio::time::Instant;

use crate::model::Model;
use crate::world::{LATEST, World};

#[tokio::test(start_paused = true)]
async fn edits_to_one_neuron_queue_on_one_server_or_several() {
    for server_count in [1, 3] {
        let world = World::two_chains(64).imported().await;
        // The counting store yields at every call, so that the edits interleave.
        let servers = join_all(
            (0..server_count).map(|_| world.server_on(Arc::new(CountingStore::new(world.store.clone())))),
        )
        .await;
        let cut_and_mend = async |at: usize| {
            let graph = &servers[at % server_count];
            [
                world.split(graph, &[at - 1], &[at]).await.unwrap(),
                world.merge(graph, at - 1, at).await.unwrap(),
            ]
        };
        let operations = join_all((1..32).map(cut_and_mend)).await.concat();
        let graph = world.server().await;
        assert_eq!(graph.operations_between(Timestamp::ZERO, LATEST).await.unwrap().len(), operations.len());
        assert_eq!(Model::replayed(&world, &graph).await, Model::of(&world));
        graph.check(&|_, _, _| ()).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn an_abandoned_lock_delays_only_its_own_neuron_and_only_briefly() {
    let world = World::two_chains(8).imported().await;
    let dying = world.server_on(Arc::new(StoppingStore::new(world.store.clone(), 12, false))).await;
    world.split(&dying, &[1], &[2]).await.unwrap_err();
    let graph = world.server().await;
    let started = Instant::now();
    let timed = async |a, b| {
        world.split(&graph, &[a], &[b]).await.unwrap();
        started.elapsed()
    };
    let (same, other) = tokio::join!(timed(0, 1), timed(6, 7));
    assert!(
        other < Duration::from_millis(10) && (Duration::from_secs(1)..Duration::from_secs(5)).contains(&same),
        "{same:?}, {other:?}"
    );
}

#[tokio::test(start_paused = true)]
async fn a_slow_clock_dates_no_edit_before_a_snapshot_or_before_the_roots_that_it_retires() {
    let world = World::two_chains(8).imported().await;
    let punctual = world.server().await;
    let slow = world.catalog(world.store.clone(), -3_600_000, 1 << 20).open("t").await.unwrap();
    tokio::time::sleep(Duration::from_secs(60)).await;
    let first = world.split(&punctual, &[0], &[1]).await.unwrap();
    assert!(world.merge(&slow, 0, 1).await.unwrap().time > first.time);
    let fence = punctual.snapshot().await.unwrap();
    assert!(world.split(&slow, &[6], &[7]).await.unwrap().time > fence);
}
