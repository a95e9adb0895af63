//! A fast clock is harmless to a table that it only reads, and a table that it has dated ahead can be repaired.

use std::sync::Arc;
use std::time::Duration;

use chunkedgraph_graph::*;
use fastrand::Rng;
use store::Store;
use store::testing::{MemoryStore, StoppingStore};

use crate::model::Model;
use crate::world::{LATEST, USER, World};

const YEAR_MILLIS: i64 = 365 * 24 * 3600 * 1000;

async fn repair(world: &World, store: Arc<dyn Store>, name: &str) -> Result<Redating> {
    let catalog = world.catalog(store, 0, 1 << 20);
    catalog.repair_times(name, async |_, _| Ok(Vec::new()), async |_, _| Ok(()), &|_, _, _| ()).await
}

async fn edit(world: &World, graph: &Graph, random: &mut Rng, tries: u64) {
    for last_id in 0..tries {
        let _ = world.random_edit(graph, USER, random, last_id).await;
    }
}

/// Returns each operation's id with the roots of all supervoxels at its time.
async fn history(world: &World, name: &str) -> Vec<(OperationId, Vec<Option<RootId>>)> {
    let graph = world.catalog(world.store.clone(), 0, 1 << 20).open(name).await.unwrap();
    let mut history = vec![(OperationId(0), graph.roots_of(&world.ids(), graph.created()).await.unwrap())];
    for operation in graph.operations_between(Timestamp::ZERO, LATEST).await.unwrap() {
        history.push((operation.id, graph.roots_of(&world.ids(), operation.time).await.unwrap()));
    }
    history
}

/// Checks that the table holds nothing from the future, and that a new edit shows at once.
async fn assert_is_in_the_present(world: &World, name: &str) {
    let graph = world.catalog(world.store.clone(), 0, 1 << 20).open(name).await.unwrap();
    assert_eq!(graph.time_ahead().await.unwrap(), Duration::ZERO);
    for other in 1..world.supervoxels.len() {
        let roots = Model::replayed(world, &graph).await.assert_matches(&graph, graph.now()).await;
        for life in graph.root_lives(&distinct(roots.into_iter().flatten())).await.unwrap() {
            assert!(life.includes(graph.now()));
        }
        let _ = world.merge(&graph, 0, other).await;
    }
    assert_eq!(graph.check(&|_, _, _| ()).await.unwrap().roots, 1);
}

#[tokio::test(start_paused = true)]
async fn checking_and_copying_with_a_fast_clock_dates_nothing_ahead() {
    let world = World::two_chains(8).imported().await;
    world.split(&*world.server().await, &[1], &[2]).await.unwrap();
    let laptop = world.catalog(world.store.clone(), YEAR_MILLIS, 1 << 20);
    let graph = laptop.open("t").await.unwrap();
    graph.check(&|_, _, _| ()).await.unwrap();
    laptop.copy("u", &graph, true, async |_| Ok(()), &|_, _, _| ()).await.unwrap();
    assert_is_in_the_present(&world, "t").await;
    assert_is_in_the_present(&world, "u").await;
}

#[tokio::test(start_paused = true)]
async fn a_repair_keeps_the_history_of_a_table_and_its_sandboxes() {
    for seed in 0..6 {
        let world = World::random(seed);
        // In half of the runs, the import itself had the fast clock.
        let importer = world.catalog(world.store.clone(), YEAR_MILLIS * (seed as i64 % 2), 1 << 20);
        importer.import("t", world.dataset().await, &|_, _, _| ()).await.unwrap();
        let mut random = Rng::with_seed(seed);
        let server = world.catalog(world.store.clone(), 0, 1 << 20);
        let graph = server.open("t").await.unwrap();
        edit(&world, &graph, &mut random, 10).await;
        let laptop = world.catalog(world.store.clone(), YEAR_MILLIS, 1 << 20);
        let ahead = laptop.open("t").await.unwrap();
        ahead.snapshot().await.unwrap();
        let point = world.point(world.supervoxels[0]);
        let label = ahead.add_label(USER, point, LabelKind::Note, "soma".into()).await.unwrap();
        let edge = Edge::new(world.supervoxels[0], world.supervoxels[1]);
        ahead.review(USER, edge, Correction::Merge, Verdict::No).await.unwrap();
        for (name, source) in [("s", "t"), ("ss", "s")] {
            let source = server.open(source).await.unwrap();
            edit(&world, &source, &mut random, 10).await;
            server.fork(name, &source, LATEST, async |_, _| Ok(())).await.unwrap();
            edit(&world, &source, &mut random, 10).await;
        }
        edit(&world, &server.open("ss").await.unwrap(), &mut random, 10).await;
        assert!(graph.time_ahead().await.unwrap() > Duration::from_secs(3600));
        let mut before = Vec::new();
        for name in ["t", "s", "ss"] {
            before.push((name, history(&world, name).await));
        }

        assert!(repair(&world, world.store.clone(), "s").await.unwrap().times().len() > 3);

        // What the running server has cached is wrong now, so it must not edit with it.
        let mut tries = 0;
        while !graph.is_outdated() {
            assert!(!matches!(world.random_edit(&graph, USER, &mut random, 0).await, Ok(Some(_))));
            tries += 1;
            assert!(tries < 100);
        }
        let graph = server.open("t").await.unwrap();
        assert_eq!(graph.labels(None, graph.now()).await.unwrap()[0].id, label.id);
        assert!(graph.reviews().await.unwrap()[0].time <= graph.now());
        for (name, expected) in before {
            assert_eq!(history(&world, name).await, expected, "table {name} of seed {seed}");
            assert_is_in_the_present(&world, name).await;
        }
        assert_eq!(repair(&world, world.store.clone(), "t").await.unwrap().times(), []);
    }
}

#[tokio::test(start_paused = true)]
async fn a_repair_that_stops_at_any_write_is_finished_by_the_next() {
    for writes in 0.. {
        let mut world = World::two_chains(4);
        world.store = Arc::new(MemoryStore::default());
        let world = world.imported().await;
        world.split(&*world.server().await, &[0], &[1]).await.unwrap();
        let ahead = world.catalog(world.store.clone(), YEAR_MILLIS, 1 << 20).open("t").await.unwrap();
        world.merge(&ahead, 1, 2).await.unwrap();
        world.merge(&ahead, 0, 1).await.unwrap();
        let before = history(&world, "t").await;

        let stopping = Arc::new(StoppingStore::new(world.store.clone(), writes, writes % 2 == 1));
        let has_finished = repair(&world, stopping, "t").await.is_ok();
        if world.catalog(world.store.clone(), 0, 1 << 20).open("t").await.is_ok() {
            assert_eq!(history(&world, "t").await, before, "a half-repaired table is served");
        }
        repair(&world, world.store.clone(), "t").await.unwrap();
        assert_eq!(history(&world, "t").await, before, "after {writes} writes");
        assert_is_in_the_present(&world, "t").await;
        if has_finished {
            assert!(writes > 10);
            break;
        }
    }
}
