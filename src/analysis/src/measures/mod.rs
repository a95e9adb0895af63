//! The sizes and shapes of layer-2 nodes. They never change, so each is worked out once and stored.

mod shape;
mod shelf;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use graph::{Cached, Chunk, Graph, NodeId, Progress, Result, Shard, counting, distinct, in_parallel, report};

pub use self::shape::Measures;
use self::shelf::Shelf;
use crate::voxels::ChunkRuns;

impl Cached for Measures {
    fn heap_bytes(&self) -> usize {
        0
    }
}

/// The measures of each node, retired or not, or `None` for an id that is not of a layer-2 node.
pub async fn measures(graph: &Arc<Graph>, ids: &[NodeId]) -> Result<Vec<Option<Arc<Measures>>>> {
    let mut known: HashMap<NodeId, Arc<Measures>> =
        ids.iter().filter_map(|&id| Some((id, graph.cached(id.0)?))).collect();
    let wanted = distinct(ids.iter().copied().filter(|id| id.layer() == 2 && !known.contains_key(id)));
    let mut by_chunk = BTreeMap::<Chunk, Vec<NodeId>>::new();
    for (&id, _) in wanted.iter().zip(graph.births(&wanted).await?).filter(|node| node.1.is_some()) {
        by_chunk.entry(graph.layout().chunk_of(id)).or_default().push(id);
    }
    in_parallel(
        by_chunk,
        |(chunk, ids)| in_chunk(graph.clone(), chunk, ids),
        |found| known.extend(found.into_iter().map(|(id, measures)| (id, graph.cache(id.0, measures)))),
    )
    .await?;
    Ok(ids.iter().map(|id| known.get(id).cloned()).collect())
}

/// Measures the imported nodes of the chunks that lack it, and returns how many those were.
pub async fn measure_all(graph: &Arc<Graph>, shard: Shard, progress: Progress<'_>) -> Result<u64> {
    let ours = || graph.layout().chunks(2).zip(0..).filter(|chunk| shard.takes(chunk.1)).map(|chunk| chunk.0);
    let pack = |chunk| {
        let graph = graph.clone();
        async move {
            let shelf = Shelf::pack(&graph, chunk);
            let all = if shelf.exists().await? { Vec::new() } else { of_imported(&graph, chunk).await? };
            if !all.is_empty() {
                shelf.write(&all).await?;
            }
            Result::Ok(all.len() as u64)
        }
    };
    let mut step = counting(progress, "measuring", ours().count() as u64);
    let mut made = 0;
    in_parallel(ours(), pack, |count| {
        made += count;
        step(());
    })
    .await?;
    Ok(made)
}

async fn of_nodes(graph: &Graph, runs: &ChunkRuns, ids: &[NodeId]) -> Result<Vec<Measures>> {
    let members = graph.leaves(ids, None, 1).await?;
    Ok(members
        .iter()
        .map(|supervoxels| Measures::of(runs, supervoxels, graph.layout().resolution()))
        .collect())
}

async fn of_imported(graph: &Graph, chunk: Chunk) -> Result<Vec<Measures>> {
    let ids = graph.imported_nodes(chunk).await?;
    if ids.is_empty() {
        Ok(Vec::new())
    } else {
        of_nodes(graph, &ChunkRuns::read(graph, chunk).await?, &ids).await
    }
}

async fn stored_or_made(
    shelf: Shelf,
    ids: &[NodeId],
    make: impl Future<Output = Result<Vec<Measures>>>,
) -> Result<Vec<(NodeId, Measures)>> {
    if let Some(found) = shelf.read(ids).await? {
        return Ok(ids.iter().copied().zip(found).collect());
    }
    let all = make.await?;
    if let Err(error) = shelf.write(&all).await {
        report(format_args!("the measures of node {} are used but not stored: {error}", ids[0]));
    }
    Ok(ids.iter().map(|&id| (id, all[shelf.place_of(id)].clone())).collect())
}

async fn in_chunk(graph: Arc<Graph>, chunk: Chunk, ids: Vec<NodeId>) -> Result<Vec<(NodeId, Measures)>> {
    let (imported, edited): (Vec<NodeId>, Vec<NodeId>) =
        ids.iter().partition(|&&id| graph.layout().is_imported(id));
    let mut found = Vec::new();
    if !imported.is_empty() {
        found = stored_or_made(Shelf::pack(&graph, chunk), &imported, of_imported(&graph, chunk)).await?;
    }
    for id in edited {
        let make = async { of_nodes(&graph, &*ChunkRuns::cached(&graph, chunk).await?, &[id]).await };
        found.extend(stored_or_made(Shelf::single(&graph, id), &[id], make).await?);
    }
    Ok(found)
}
