//! A writer stops at each of its writes in turn, and a new server takes over.

use std::collections::BTreeSet;
use std::sync::Arc;

use chunkedgraph_graph::*;
use store::testing::StoppingStore;
use store::{Cell, EmbeddedStore, KeyRange, Mutation, RowWrite};

use crate::model::Model;
use crate::world::{LATEST, USER, World};

const EVERYTHING: fn() -> KeyRange = || KeyRange { start: vec![0], end: vec![0xff] };

/// Waits for the write that follows an edit's reply.
async fn has_stopped(store: &Arc<StoppingStore>) -> bool {
    while Arc::strong_count(store) > 1 {
        tokio::task::yield_now().await;
    }
    store.has_stopped()
}

/// Stops `edit` at every write, on a real file that is then opened again.
async fn stop_at_every_write(edit: impl AsyncFn(&World, &Graph) -> Result<Arc<Operation>>) {
    for (backwards, scan_first) in [(false, false), (true, false), (false, true), (true, true)] {
        let mut outcomes = BTreeSet::new();
        for writes in 0.. {
            let folder = tempfile::tempdir().unwrap();
            let mut world = World::two_chains(8);
            let open = || Arc::new(EmbeddedStore::open(&folder.path().join("store")).unwrap());
            world.store = open();
            let mut world = world.imported().await;
            let stopping = Arc::new(StoppingStore::new(world.store.clone(), writes, backwards));
            let answer = edit(&world, &*world.server_on(stopping.clone()).await).await;
            let has_stopped = has_stopped(&stopping).await;
            drop((
                stopping,
                std::mem::replace(&mut world.store, Arc::new(store::testing::MemoryStore::default())),
            ));
            world.store = open();

            // Its clock is ahead, as if the restart had taken a while.
            let graph = world.catalog(world.store.clone(), 10_000, 1 << 20).open("t").await.unwrap();
            let model = Model::replayed(&world, &graph).await;
            let is_applied = model != Model::of(&world);
            assert_eq!(is_applied, answer.is_ok(), "after {writes} writes: {answer:?}");
            let roots = model.assert_matches(&graph, LATEST).await;
            outcomes.insert(is_applied);
            if scan_first {
                graph.recovery_scan().await.unwrap();
                assert_eq!(model.assert_matches(&*world.server().await, LATEST).await, roots);
            }
            for (a, b) in [(0, 1), (6, 7)] {
                world.split(&graph, &[a], &[b]).await.unwrap();
            }
            Model::replayed(&world, &graph).await.assert_matches(&*world.server().await, LATEST).await;
            graph.check(&|_, _, _| ()).await.unwrap();
            if !has_stopped {
                break;
            }
        }
        assert_eq!(outcomes, BTreeSet::from([false, true]));
    }
}

#[tokio::test]
async fn a_merge_is_whole_or_absent_wherever_the_writer_stops() {
    stop_at_every_write(async |world, graph| world.merge(graph, 3, 4).await).await;
}

#[tokio::test]
async fn a_split_is_whole_or_absent_wherever_the_writer_stops() {
    stop_at_every_write(async |world, graph| world.split(graph, &[1], &[2]).await).await;
}

#[tokio::test(start_paused = true)]
async fn a_rollback_that_has_committed_is_answered_although_the_store_is_gone() {
    for writes in 0.. {
        let world = World::two_chains(8).imported().await;
        world.merge(&*world.server().await, 3, 4).await.unwrap();
        let stopping = Arc::new(StoppingStore::new(world.store.clone(), writes, false));
        let without_cache = world.catalog(stopping.clone(), 0, 1).open("t").await.unwrap();
        let answer = without_cache.roll_back(UserId(9), &RollbackScope::new(USER)).await;
        drop(without_cache);
        let is_applied = Model::replayed(&world, &*world.server().await).await == Model::of(&world);
        assert_eq!(is_applied, answer.is_ok(), "after {writes} writes");
        if !has_stopped(&stopping).await {
            break;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_import_that_stops_at_any_write_is_not_served_and_resumes_to_the_same_rows() {
    let quiet = |_: &str, _, _| ();
    let clean = World::random(2).imported().await.store.scan_all(EVERYTHING()).await.unwrap();
    for writes in 0.. {
        let world = World::random(2);
        let stopping = Arc::new(StoppingStore::new(world.store.clone(), writes, writes % 2 == 1));
        if world.catalog(stopping, 0, 1 << 20).import("t", world.dataset().await, &quiet).await.is_ok() {
            assert!(writes > 50);
            break;
        }
        let catalog = world.catalog(world.store.clone(), 0, 1 << 20);
        assert!(catalog.open("t").await.is_err() && catalog.names().await.unwrap().is_empty());
        let world = world.imported().await;
        Model::of(&world).assert_matches(&*world.server().await, LATEST).await;
        // A stop between taking a table number and using it leaves that number out.
        if writes != 1 {
            assert_eq!(world.store.scan_all(EVERYTHING()).await.unwrap(), clean);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn check_notices_the_loss_or_damage_of_any_row_that_the_present_needs() {
    let world = World::two_chains(8).imported().await;
    let verdict =
        async || world.catalog(world.store.clone(), 0, 1 << 20).open("t").await?.check(&|_, _, _| ()).await;
    let imported = world.store.scan_all(EVERYTHING()).await.unwrap();
    for (key, row) in &imported {
        let restore = RowWrite::set(key.clone(), row.0.clone());
        let damaged = row
            .0
            .iter()
            .map(|cell| Cell { value: cell.value.iter().map(|byte| byte ^ 4).collect(), ..cell.clone() });
        for harm in [RowWrite::delete(key.clone()), RowWrite::set(key.clone(), damaged)] {
            world.store.write(vec![harm]).await.unwrap();
            assert!(verdict().await.is_err(), "{key:?}");
            world.store.write(vec![restore.clone()]).await.unwrap();
        }
    }
    verdict().await.unwrap();

    // The trees show an edit that the log has lost.
    let operation = world.merge(&*world.server().await, 3, 4).await.unwrap();
    verdict().await.unwrap();
    let in_log = |key: &[u8]| {
        key.ends_with(&[operation.time.millis().to_be_bytes(), operation.id.0.to_be_bytes()].concat())
    };
    let (key, _) =
        world.store.scan_all(EVERYTHING()).await.unwrap().into_iter().find(|row| in_log(&row.0)).unwrap();
    world.store.write(vec![RowWrite { key, mutations: vec![Mutation::DeleteRow] }]).await.unwrap();
    assert!(verdict().await.unwrap_err().to_string().contains("its log lacks operation"));
    world.split(&*world.server().await, &[0], &[1]).await.unwrap();
    assert!(verdict().await.unwrap_err().to_string().contains("edges that are not active"));
}
