//! What many people on one graph need: batches, sandboxes, rollbacks, and the history of a neuron.

use std::collections::BTreeSet;
use std::sync::Arc;

use chunkedgraph_graph::*;
use fastrand::Rng;
use store::testing::MemoryStore;

use crate::model::Model;
use crate::world::{LATEST, USER, World, any_distance, apply};

const OTHER: UserId = UserId(8);

/// Applies random edits by two users, and keeps the model in step.
pub(crate) async fn edit_at_random(
    world: &World,
    graph: &Graph,
    model: &mut Model,
    random: &mut Rng,
    tries: usize,
) {
    let log = graph.operations_between(Timestamp::ZERO, LATEST).await.unwrap();
    let mut last_id = log.last().map_or(0, |operation| operation.id.0);
    for _ in 0..tries {
        match world.random_edit(graph, [USER, OTHER][random.usize(..2)], random, last_id).await {
            Ok(Some(operation)) => {
                model.apply(&operation);
                last_id = operation.id.0;
            }
            Ok(None) | Err(Error::Refused(_) | Error::NotFound(_)) => {}
            Err(error) => panic!("{error}"),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_batch_does_what_its_steps_do_one_by_one_or_nothing() {
    for seed in 0..60 {
        let world = World::random(seed).imported().await;
        let mut random = Rng::with_seed(seed);
        let catalog = world.catalog(world.store.clone(), 0, 1 << 20);
        let graph = world.server().await;
        let fails = async |_, _| Err(Error::Busy);
        assert!(
            catalog.fork("steps", &graph, LATEST, fails).await.is_err()
                && catalog.open("steps").await.is_err()
        );
        catalog.fork("steps", &graph, LATEST, async |_, _| Ok(())).await.unwrap();
        let sandbox = catalog.open("steps").await.unwrap();
        let mut steps = Vec::new();
        let mut last = world.step(&[0], &[0], true);
        // Merges in a row are planned together, and may then choose other edges.
        for step in (0..40).map(|_| world.random_step(&mut random)) {
            let follows_a_merge = matches!((steps.last(), &step), (Some(Step::Merge(_)), Step::Merge(_)));
            if !follows_a_merge && apply(&sandbox, USER, &step).await.is_ok() {
                steps.push(step.clone());
                last = step;
            }
        }
        let expected = Model::replayed(&world, &sandbox).await;
        let mut model = Model::of(&world);
        let spoilt = graph.batch(USER, &[&steps[..], &[last]].concat(), any_distance()).await;
        let culprit = format!("edits[{}]", steps.len());
        assert!(
            matches!(&spoilt, Err(Error::Refused(why)) if why.starts_with(&culprit)),
            "seed {seed}: {spoilt:?}"
        );
        model.assert_matches(&graph, LATEST).await;

        let Ok(batch) = graph.batch(USER, &steps, any_distance()).await else {
            assert_eq!(model, expected, "seed {seed}");
            continue;
        };
        model.apply(&batch);
        assert_eq!(model, expected, "seed {seed}");
        model.assert_matches(&graph, LATEST).await;
        graph.undo(USER, batch.id).await.unwrap().unwrap();
        Model::of(&world).assert_matches(&graph, LATEST).await;
    }
}

#[tokio::test(start_paused = true)]
async fn sandboxes_and_their_original_go_separate_ways() {
    for seed in 0..24 {
        let world = World::random(seed).imported().await;
        let mut random = Rng::with_seed(seed);
        let catalog = world.catalog(world.store.clone(), 0, 1 << 20);
        let mut tables = vec![("t", Model::of(&world))];
        let mut moments = Vec::new();
        for name in ["child", "grandchild"] {
            let (parent, mut model) = tables.pop().unwrap();
            let graph = catalog.open(parent).await.unwrap();
            edit_at_random(&world, &graph, &mut model, &mut random, 30).await;
            let at = graph.snapshot().await.unwrap();
            let then = model.clone();
            edit_at_random(&world, &graph, &mut model, &mut random, 10).await;
            assert_eq!(catalog.fork(name, &graph, at, async |_, _| Ok(())).await.unwrap(), at);
            moments.push((at, then.clone()));
            tables.extend([(parent, model), (name, then)]);
        }
        for round in 0..9 {
            let (name, model) = &mut tables[round % 3];
            edit_at_random(&world, &catalog.open(name).await.unwrap(), model, &mut random, 15).await;
        }
        let restarted = world.catalog(world.store.clone(), 0, 1 << 20);
        let elsewhere = world.catalog(Arc::new(MemoryStore::default()), 1, 1 << 20);
        for (name, model) in &tables {
            let graph = restarted.open(name).await.unwrap();
            elsewhere.copy(name, &graph, true, async |_| Ok(()), &|_, _, _| ()).await.unwrap();
            for graph in [graph, elsewhere.open(name).await.unwrap()] {
                model.assert_matches(&graph, LATEST).await;
                moments[0].1.assert_matches(&graph, moments[0].0).await;
                assert_eq!(&Model::replayed(&world, &graph).await, model);
                graph.check(&|_, _, _| ()).await.unwrap();
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_rollback_takes_back_all_that_nobody_has_built_on() {
    for seed in 0..40 {
        let world = World::random(seed).imported().await;
        let mut random = Rng::with_seed(seed);
        let graph = world.server().await;
        let mut model = Model::of(&world);
        let mut log = Vec::new();
        for user in (0..60).map(|round| if seed % 2 == 0 || round % 3 > 0 { USER } else { OTHER }) {
            log.extend(apply(&graph, user, &world.random_step(&mut random)).await);
        }
        let scope = RollbackScope::new(USER);
        let before = Model::replayed(&world, &graph).await;
        let preview = graph.preview_rollback(&scope).await.unwrap();
        let rollback = graph.roll_back(UserId(9), &scope).await.unwrap();
        assert_eq!((&preview.undone, &preview.blocked), (&rollback.undone, &rollback.blocked));
        let own = log.iter().filter(|operation| operation.user == USER).count();
        assert_eq!(rollback.undone.len() + rollback.blocked.len(), own);
        assert!(seed % 2 == 1 || rollback.blocked.is_empty());
        log.iter()
            .filter(|operation| !rollback.undone.contains(operation))
            .for_each(|operation| model.apply(operation));
        assert_eq!(Model::replayed(&world, &graph).await, model, "seed {seed}");
        model.assert_matches(&graph, LATEST).await;

        assert!(graph.roll_back(UserId(9), &scope).await.unwrap().operation.is_none());
        if let Some(operation) = rollback.operation {
            graph.undo(UserId(9), operation.id).await.unwrap().unwrap();
        }
        assert_eq!(Model::replayed(&world, &graph).await, before);
    }
}

#[tokio::test(start_paused = true)]
async fn an_undo_after_the_work_of_others_leaves_that_work() {
    let world = World::two_chains(6).imported().await;
    let graph = world.server().await;
    let own = world.merge(&graph, 2, 3).await.unwrap();
    apply(&graph, OTHER, &world.step(&[0], &[1], false)).await.unwrap();
    graph.undo(USER, own.id).await.unwrap().unwrap();
    let roots = graph.roots_of(&world.ids(), LATEST).await.unwrap();
    assert_eq!(Vec::from_iter(roots.chunk_by(|a, b| a == b).map(<[_]>::len)), [1, 2, 3]);

    // Someone who has cut and joined the same place means it to be joined.
    let own = world.merge(&graph, 2, 3).await.unwrap();
    for is_merge in [false, true] {
        apply(&graph, OTHER, &world.step(&[2], &[3], is_merge)).await.unwrap();
    }
    assert!(graph.undo(USER, own.id).await.unwrap().is_none());
}

#[tokio::test(start_paused = true)]
async fn a_long_history_is_found_by_position_as_by_lineage() {
    let mut longest = 0;
    for seed in 0..12 {
        let world = World::random(seed).imported().await;
        let mut random = Rng::with_seed(seed);
        let graph = world.server().await;
        edit_at_random(&world, &graph, &mut Model::of(&world), &mut random, 500).await;
        for root in
            BTreeSet::from_iter(graph.roots_of(&world.ids(), LATEST).await.unwrap().into_iter().flatten())
        {
            let all = graph.change_log_of(root).await.unwrap();
            let own = graph.own_changes_of(root).await.unwrap();
            let edits = |changes: &[Change]| {
                let clicked = changes.iter().filter(|change| {
                    change.in_neuron && matches!(change.operation.action.kind(), "merge" | "split")
                });
                Vec::from_iter(clicked.map(|change| (change.operation.id, change.is_relevant)))
            };
            assert_eq!(edits(&own), edits(&all), "seed {seed}");
            longest = all.len().max(longest);
        }
    }
    assert!(longest > 150);
}

#[tokio::test(start_paused = true)]
async fn pages_of_the_log_give_each_operation_once() {
    let world = World::random(3).imported().await;
    let mut random = Rng::with_seed(3);
    let graph = world.server().await;
    let mut model = Model::of(&world);
    let mut search = Search::default();
    let mut seen = Vec::new();
    for round in 0..100 {
        edit_at_random(&world, &graph, &mut model, &mut random, if round < 20 { 20 } else { 0 }).await;
        seen.extend(world.server().await.search(&search, 3).await.unwrap());
        search.after = seen.last().map(|operation| operation.id);
    }
    assert_eq!(seen, graph.operations_between(Timestamp::ZERO, LATEST).await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn an_edit_whose_undo_was_rolled_back_is_in_force_again() {
    let world = World::two_chains(4).imported().await;
    let graph = world.server().await;
    let own = world.merge(&graph, 1, 2).await.unwrap();
    graph.undo(OTHER, own.id).await.unwrap().unwrap();
    graph.roll_back(UserId(9), &RollbackScope::new(OTHER)).await.unwrap().operation.unwrap();
    assert_eq!(graph.leaderboard(Timestamp::ZERO, LATEST).await.unwrap()[&USER].merges, 1);
    assert_eq!(
        graph.preview_rollback(&RollbackScope::new(USER)).await.unwrap().undone,
        std::slice::from_ref(&own)
    );
    assert_eq!(graph.undo(USER, own.id).await.unwrap().unwrap().removed, own.added);
}

#[tokio::test(start_paused = true)]
async fn a_split_that_was_undone_earns_no_credit_when_another_makes_it_again() {
    let world = World::two_chains(4).imported().await;
    let graph = world.server().await;
    let undone = world.split(&graph, &[0], &[1]).await.unwrap();
    graph.undo(UserId(9), undone.id).await.unwrap().unwrap();
    let kept = apply(&graph, OTHER, &world.step(&[0], &[1], false)).await.unwrap();
    let credited = graph.contributions_to(kept.new_root_ids()[0], false).await.unwrap();
    assert_eq!(Vec::from_iter(credited.into_iter().map(|contribution| contribution.operation)), [kept]);
}
