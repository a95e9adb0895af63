//! Queries of the history give the same answers through the index as from the whole log, and read little.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use chunkedgraph_graph::*;
use fastrand::Rng;
use store::testing::CountingStore;

use crate::world::{LATEST, World, apply};

const USERS: u64 = 3;

async fn edit_at_random(world: &World, graph: &Graph, count: usize, random: &mut Rng) {
    let mut last_id = 0;
    let mut made = 0;
    while made < count {
        tokio::time::sleep(Duration::from_millis(random.u64(..3))).await;
        // Some undos reach far back, past several checkpoints.
        let aim = if random.u8(..6) == 0 { random.u64(..=last_id) } else { last_id };
        if let Ok(Some(operation)) =
            world.random_edit(graph, UserId(random.u64(1..=USERS)), random, aim).await
        {
            last_id = operation.id.0;
            made += 1;
        }
    }
}

/// Compares queries of random spans with what filtering the whole log gives.
async fn assert_answers_match_the_log(world: &World, graph: &Graph, random: &mut Rng) {
    let log = graph.operations_between(Timestamp::ZERO, LATEST).await.unwrap();
    for round in 0..6 {
        let mut ends = [(); 2].map(|()| random.choice(&log).unwrap().time);
        ends.sort();
        let [first, last] = [[Timestamp::ZERO, LATEST], [ends[0], LATEST], ends][round.min(2)];
        let in_span = Vec::from_iter(log.iter().filter(|edit| (first..=last).contains(&edit.time)).cloned());
        assert_eq!(graph.count_operations(first, last).await.unwrap(), in_span.len() as u64);

        let mut totals = BTreeMap::<UserId, [u64; 2]>::new();
        for edit in graph.in_force_among(in_span.clone(), last).await.unwrap() {
            for step in edit.action.steps() {
                totals.entry(edit.user).or_default()[usize::from(matches!(step, Action::Split { .. }))] += 1;
            }
        }
        let leaderboard = graph.leaderboard(first, last).await.unwrap().into_iter();
        assert_eq!(
            BTreeMap::from_iter(leaderboard.map(|(user, all)| (user, [all.merges, all.splits]))),
            totals
        );

        let user = UserId(random.u64(1..=USERS));
        let by_user = Vec::from_iter(in_span.iter().filter(|edit| edit.user == user).cloned());
        assert_eq!(graph.user_operations(user, first, last, true).await.unwrap(), by_user);

        let mut search = Search::default();
        search.span = first..=last;
        search.kinds = vec!["undo".into(), "batch".into()];
        let of_kinds = in_span.iter().filter(|edit| ["undo", "batch"].contains(&edit.action.kind()));
        assert_eq!(pages_of(graph, search.clone()).await, Vec::from_iter(of_kinds.cloned()));

        let bounds =
            world.layout.voxels_of(world.layout.chunk_of(*random.choice(&world.supervoxels).unwrap()));
        search.kinds = vec!["merge".into(), "split".into()];
        search.bounds = Some(bounds);
        let in_box = in_span.iter().filter(|edit| {
            edit.action.kind() != "batch"
                && edit.action.clicks().iter().any(|click| bounds.contains(click.voxel))
        });
        assert_eq!(pages_of(graph, search).await, Vec::from_iter(in_box.cloned()));
    }
}

async fn pages_of(graph: &Graph, mut search: Search) -> Vec<Arc<Operation>> {
    let mut found = Vec::new();
    loop {
        let page = graph.search(&search, 37).await.unwrap();
        let Some(last) = page.last() else { return found };
        search.after = Some(last.id);
        found.extend(page);
    }
}

#[tokio::test(start_paused = true)]
async fn answers_are_the_same_before_and_after_indexing_and_in_sandboxes() {
    for seed in [3, 4] {
        let world = World::random(seed).imported().await;
        let catalog = world.catalog(world.store.clone(), 0, 64 << 20);
        let mut random = Rng::with_seed(seed);
        let mut graph = catalog.open("t").await.unwrap();
        for (name, edits) in [("first", 600), ("second", 300), ("third", 20)] {
            edit_at_random(&world, &graph, edits, &mut random).await;
            assert_answers_match_the_log(&world, &graph, &mut random).await;
            while graph.index_log().await.unwrap() {}
            edit_at_random(&world, &graph, 5, &mut random).await;
            assert_answers_match_the_log(&world, &graph, &mut random).await;

            // The original goes on after the fork, and none of that may show in the sandbox.
            let log = graph.operations_between(Timestamp::ZERO, LATEST).await.unwrap();
            catalog.fork(name, &graph, log[log.len() - 15].time, async |_, _| Ok(())).await.unwrap();
            while graph.index_log().await.unwrap() {}
            graph = catalog.open(name).await.unwrap();
        }
    }
}

/// Returns the bytes that a new server reads for each of several queries with small answers.
async fn bytes_read_with(operations: u64) -> [usize; 4] {
    let world = World::two_chains(4).imported().await;
    let graph = world.server().await;
    for number in 0..operations {
        tokio::time::sleep(Duration::from_millis(1)).await;
        let user = UserId(if number == 1 { 9 } else { 1 });
        apply(&graph, user, &world.step(&[1], &[2], number % 2 == 0)).await.unwrap();
    }
    while graph.index_log().await.unwrap() {}

    let store = Arc::new(CountingStore::new(world.store.clone()));
    let graph = world.server_on(store.clone()).await;
    let mut search = Search::default();
    search.user = Some(UserId(9));
    assert_eq!(graph.search(&search, 5).await.unwrap().len(), 1);
    let by_user = store.take_traffic().bytes_read;
    search.user = None;
    search.kinds = vec!["undo".into()];
    assert_eq!(graph.search(&search, 5).await.unwrap(), []);
    let by_kind = store.take_traffic().bytes_read;
    assert_eq!(graph.user_operations(UserId(8), Timestamp::ZERO, LATEST, false).await.unwrap(), []);
    let of_nobody = store.take_traffic().bytes_read;
    assert_eq!(graph.leaderboard(Timestamp::ZERO, LATEST).await.unwrap()[&UserId(1)].merges, operations / 2);
    [by_user, by_kind, of_nobody, store.take_traffic().bytes_read]
}

#[tokio::test(start_paused = true)]
async fn a_small_answer_reads_no_more_from_a_log_ten_times_as_long() {
    let short = bytes_read_with(300).await;
    let long = bytes_read_with(3000).await;
    assert!(short.iter().zip(long).all(|(short, long)| long <= short + 4096), "{short:?} and {long:?}");
}
