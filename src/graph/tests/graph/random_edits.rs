//! Makes thousands of random edits, and compares the graph with the model after each and at every past time.

use std::collections::{BTreeMap, BTreeSet};

use chunkedgraph_graph::*;
use fastrand::Rng;

use crate::model::Model;
use crate::world::{LATEST, USER, World};

/// Checks what each kind of edit promises, beyond leaving a sound graph.
fn assert_is_as_asked(
    operation: &Operation,
    world: &World,
    before: &[Option<RootId>],
    after: &[Option<RootId>],
) {
    let index_of = |id| world.supervoxels.iter().position(|&other| other == id).unwrap();
    let moves: BTreeSet<_> = before
        .iter()
        .zip(after)
        .filter(|(old, new)| old != new)
        .map(|(old, new)| (old.unwrap().node(), new.unwrap().node()))
        .collect();
    assert_eq!(operation.lineage, Vec::from_iter(moves));
    let is_infinite =
        |edge: &Edge| world.edges.iter().any(|known| known.edge == *edge && known.affinity.is_infinite());
    assert!(!operation.removed.iter().any(is_infinite));
    match &operation.action {
        Action::Merge(clicks) => {
            let [a, b] = clicks.map(|click| index_of(click.supervoxel));
            assert!(before[a] != before[b] && after[a] == after[b] && operation.removed.is_empty());
        }
        Action::Split { sources, .. } => {
            assert!(operation.added.is_empty() && operation.old_roots.len() == 1);
            assert!(
                sources
                    .iter()
                    .all(|click| after[index_of(click.supervoxel)] == after[index_of(sources[0].supervoxel)])
            );
        }
        _ => {}
    }
}

/// Returns how many operations of each kind were applied.
async fn run(seed: u64) -> [usize; 6] {
    let world = World::random(seed).imported().await;
    let mut random = Rng::with_seed(seed);
    // Two servers, whose caches go stale by each other's edits. One of them can hardly cache at all.
    let servers =
        [world.server().await, world.catalog(world.store.clone(), 0, 8 << 10).open("t").await.unwrap()];
    let mut model = Model::of(&world);
    let mut counts = [0; 6];
    let mut last_id = 0;
    let mut roots = model.assert_matches(&servers[0], LATEST).await;
    let mut history = vec![(servers[0].created(), model.clone(), roots.clone())];
    let mut last_root_of_l2_node = BTreeMap::new();
    for _ in 0..150 {
        let operation = match world.random_edit(&servers[random.usize(..2)], USER, &mut random, last_id).await
        {
            Ok(Some(operation)) => operation,
            Ok(None) | Err(Error::Refused(_) | Error::NotFound(_)) => continue,
            Err(error) => panic!("{error}"),
        };
        model.apply(&operation);
        let before =
            std::mem::replace(&mut roots, model.assert_matches(&servers[random.usize(..2)], LATEST).await);
        assert_is_as_asked(&operation, &world, &before, &roots);
        let l2_nodes = servers[0].ancestors(&world.ids(), 2, LATEST).await.unwrap();
        last_root_of_l2_node.extend(l2_nodes.into_iter().flatten().zip(roots.iter().copied()));
        history.push((operation.time, model.clone(), roots.clone()));
        last_id = operation.id.0;
        counts[Action::KINDS.iter().position(|&kind| kind == operation.action.kind()).unwrap()] += 1;
    }

    let ends: Vec<_> = history
        .iter()
        .skip(1)
        .map(|next| Timestamp::from_millis(next.0.millis() - 1))
        .chain([LATEST])
        .collect();
    let mut moments: Vec<_> = history
        .iter()
        .zip(ends)
        .flat_map(|((start, model, roots), end)| [(*start, model, roots), (end, model, roots)])
        .collect();
    random.shuffle(&mut moments);
    for graph in [&servers[0], &world.server().await] {
        for &(at, model, roots) in &moments {
            assert_eq!(&model.assert_matches(graph, at).await, roots);
        }
        let l2_nodes: Vec<_> = last_root_of_l2_node.keys().copied().collect();
        assert!(graph.roots_of(&l2_nodes, LATEST).await.unwrap().iter().eq(last_root_of_l2_node.values()));
    }
    assert_eq!(Model::replayed(&world, &*world.server().await).await, model);
    let counted = servers[1].check(&|_, _, _| ()).await.unwrap();
    assert_eq!(counted.roots as usize, BTreeSet::from_iter(roots).len());
    counts
}

#[tokio::test(start_paused = true)]
async fn roots_are_the_components_after_every_edit_and_at_every_past_time() {
    let mut total = [0; 6];
    for seed in 0..160 {
        println!("seed {seed}");
        let counts = run(seed).await;
        total = std::array::from_fn(|kind| total[kind] + counts[kind]);
    }
    println!("{:?}: {total:?}", Action::KINDS);
    assert!(total[..3].iter().all(|&count| count >= 1000) && total.iter().all(|&count| count >= 200));
}

#[tokio::test(start_paused = true)]
async fn an_undo_at_once_restores_the_edges_and_a_redo_repeats_the_edit() {
    for seed in 0..40 {
        let world = World::random(seed).imported().await;
        let mut random = Rng::with_seed(seed);
        let graph = world.server().await;
        let mut model = Model::of(&world);
        for _ in 0..40 {
            let Ok(Some(operation)) = world.random_edit(&graph, USER, &mut random, 0).await else { continue };
            let before = model.clone();
            model.apply(&operation);
            let after = model.clone();
            let undo = graph.undo(USER, operation.id).await.unwrap().unwrap();
            model.apply(&undo);
            assert_eq!(model, before, "seed {seed}");
            assert!(graph.undo(USER, operation.id).await.unwrap().is_none());
            model.apply(&graph.undo(USER, undo.id).await.unwrap().unwrap());
            assert_eq!(model, after, "seed {seed}");
            assert!(matches!(graph.redo(USER, operation.id).await, Err(Error::Refused(_))));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_undo_that_is_sent_again_leaves_a_later_edit_of_the_same_edges() {
    let world = World::two_chains(4).imported().await;
    let graph = world.server().await;
    for is_merge in [true, false] {
        let edit = async || {
            if is_merge { world.merge(&graph, 1, 2).await } else { world.split(&graph, &[1], &[2]).await }
        };
        let first = edit().await.unwrap();
        graph.undo(USER, first.id).await.unwrap().unwrap();
        edit().await.unwrap();
        assert!(graph.undo(USER, first.id).await.unwrap().is_none());
    }
}
