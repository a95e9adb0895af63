//! Compares the subgraphs of boxes with the model.

use std::collections::BTreeSet;

use chunkedgraph_graph::*;
use fastrand::Rng;

use crate::community::edit_at_random;
use crate::model::Model;
use crate::world::{LATEST, World};

#[tokio::test(start_paused = true)]
async fn the_subgraph_of_a_box_has_the_edges_that_are_in_it_or_leave_it() {
    for seed in 0..60 {
        let world = World::random(seed).imported().await;
        let mut random = Rng::with_seed(seed);
        let graph = world.server().await;
        let mut model = Model::of(&world);
        let layout = &world.layout;
        edit_at_random(&world, &graph, &mut model, &mut random, 20).await;
        let roots = model.assert_matches(&graph, LATEST).await;
        let root_of =
            |end| roots[world.supervoxels.iter().position(|&id| id == end).unwrap()].unwrap().node();
        let chunk = layout.chunk_of(world.supervoxels[0]).within(random.u8(2..=layout.layers()));
        let subgraph =
            graph.subgraph_in_box(layout.voxels_of(chunk).intersect(&layout.bounds())).await.unwrap();

        let mut within = BTreeSet::new();
        let mut between = BTreeSet::new();
        for edge in world.edges.iter().map(|known| known.edge).filter(|edge| edge.ends()[0] != edge.ends()[1])
        {
            let [a, b] = edge.ends().map(root_of);
            let inside = edge.ends().map(|end| layout.chunk_of(end).within(chunk.layer) == chunk);
            within.extend((a == b && inside == [true; 2]).then_some((edge, model.active.contains(&edge))));
            between.extend((a != b && inside != [false; 2]).then_some((edge, [a, b])));
        }
        let is_imported = |edge| world.edges.iter().any(|known| known.edge == edge);
        let found = subgraph.within_roots.iter().map(|(known, is_active)| (known.edge, *is_active));
        assert_eq!(BTreeSet::from_iter(found.filter(|entry| is_imported(entry.0))), within, "seed {seed}");
        let found = subgraph.between_roots.iter().map(|(known, roots)| (known.edge, *roots));
        assert_eq!(BTreeSet::from_iter(found.filter(|entry| is_imported(entry.0))), between, "seed {seed}");

        let all: Vec<NodeId> = roots.iter().flatten().map(|root| root.node()).collect();
        for most in [1, 3, 1000] {
            let sizes = all.iter().map(|root| all.iter().filter(|&other| other == root).count().min(most));
            assert_eq!(
                graph.supervoxel_counts(&all, most).await.unwrap(),
                Vec::from_iter(sizes),
                "seed {seed}"
            );
        }
    }
}
