//! A program that was written against the first release still compiles, and gets the same answers.
#![expect(deprecated, reason = "the deprecated names are what is tested")]

use chunkedgraph_graph::*;

use crate::world::{LATEST, World};

#[tokio::test(start_paused = true)]
async fn the_old_names_take_and_give_plain_node_ids() {
    let world = World::two_chains(4).imported().await;
    let graph = world.server().await;
    let before: Vec<Option<NodeId>> = graph.roots(&world.ids(), LATEST).await.unwrap();
    let old_roots = distinct(before.into_iter().flatten());
    let merge = world.merge(&graph, 1, 2).await.unwrap();
    let root: NodeId = merge.new_roots[0];

    assert_eq!(graph.roots(&world.ids(), graph.seal().await.unwrap()).await.unwrap(), [Some(root); 4]);
    graph.settle_until(merge.time).await.unwrap();
    graph.sweep().await.unwrap();
    assert_eq!(graph.lives_of_roots(&[root]).await.unwrap()[0].born, merge.time);
    assert_eq!(
        Vec::from_iter(graph.lineage(&[root], Timestamp::ZERO, LATEST).await.unwrap().links),
        merge.lineage
    );
    assert_eq!(graph.past_roots(&[root], graph.created(), LATEST).await.unwrap()[0].ancestors, old_roots);
    assert_eq!(graph.change_log(root).await.unwrap()[0].operation, merge);
    assert_eq!(graph.own_changes(root).await.unwrap()[0].before, old_roots);
    assert_eq!(graph.contributions(root, false).await.unwrap()[0].tally.merges, 1);

    let l2_nodes =
        Vec::from_iter(graph.ancestors(&world.ids(), 2, LATEST).await.unwrap().into_iter().flatten());
    let ends = [0, 3].map(|index| world.point(world.supervoxels[index]));
    assert_eq!(graph.find_path(ends).await.unwrap(), l2_nodes);
    assert_eq!(
        graph.layer2_graph(root, None).await.unwrap(),
        Vec::from_iter(l2_nodes.windows(2).map(|pair| [pair[0], pair[1]]))
    );
    assert_eq!(
        graph.chunk_members(Chunk::smallest([0; 3]), LATEST).await.unwrap(),
        [(l2_nodes[0], world.supervoxels[0])]
    );
    assert_eq!(graph.outlines(&l2_nodes[1..2]).await.unwrap()[0].outgoing.len(), 2);

    let survey: Survey = graph.survey_root(root).await.unwrap();
    assert_eq!((survey.within_roots.len(), survey.root_of(world.supervoxels[0])), (3, root));
    assert_eq!(graph.survey_box(world.layout.bounds()).await.unwrap().within_roots, survey.within_roots);
    assert_eq!(KnownEdge::invented(merge.added[0]).area, 0);

    graph.set_published(root, true).await.unwrap();
    assert_eq!(graph.published_roots().await.unwrap(), [root]);
    assert_eq!(
        graph.change_log(l2_nodes[0]).await.unwrap_err().to_string(),
        format!("there is no root {}", l2_nodes[0])
    );
    assert_eq!(graph.outlines(&[root]).await.unwrap_err().to_string(), format!("there is no node {root}"));
}
