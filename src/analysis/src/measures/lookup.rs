//! Finds the measures of L2 nodes in the cache or in storage, and computes those that are missing.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use graph::{Chunk, Graph, NodeId, Progress, Result, Shard, counting, distinct, in_parallel, report};

use super::shape::Measures;
use super::store::MeasureStore;
use crate::voxels::ChunkRuns;

/// Returns the measures of each id, or `None` for an id that is not an L2 node. Retired nodes are measured
/// too.
///
/// The first request for a chunk reads all of its voxels. Use [`measure_all`] to do that ahead of time.
///
/// # Errors
///
/// Returns a storage error if the graph, the voxels or the stored measures cannot be read. A failure to store
/// new measures is only logged.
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
        |(chunk, ids)| measures_in_chunk(graph.clone(), chunk, ids),
        |found| known.extend(found.into_iter().map(|(id, measures)| (id, graph.cache(id.0, measures)))),
    )
    .await?;
    Ok(ids.iter().map(|id| known.get(id).cloned()).collect())
}

/// Measures and stores the imported L2 nodes of all chunks in `shard`, and returns how many nodes it
/// measured.
///
/// Chunks that are already done are skipped, so an interrupted run can be repeated.
///
/// # Errors
///
/// Returns a storage error if the graph or the voxels cannot be read, or if the measures cannot be written.
pub async fn measure_all(graph: &Arc<Graph>, shard: Shard, progress: Progress<'_>) -> Result<u64> {
    let ours = || graph.layout().chunks(2).zip(0..).filter(|chunk| shard.takes(chunk.1)).map(|chunk| chunk.0);
    let pack = |chunk| {
        let graph = graph.clone();
        async move {
            let store = MeasureStore::pack(&graph, chunk);
            let all =
                if store.exists().await? { Vec::new() } else { measure_imported(&graph, chunk).await? };
            if !all.is_empty() {
                store.write(&all).await?;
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

async fn measure_nodes(graph: &Graph, runs: &ChunkRuns, ids: &[NodeId]) -> Result<Vec<Measures>> {
    let members = graph.leaves(ids, None, 1).await?;
    Ok(members
        .iter()
        .map(|supervoxels| Measures::of(runs, supervoxels, graph.layout().resolution()))
        .collect())
}

/// Measures all imported L2 nodes of a chunk. It reads no voxels if there are none.
async fn measure_imported(graph: &Graph, chunk: Chunk) -> Result<Vec<Measures>> {
    let ids = graph.imported_nodes(chunk).await?;
    if ids.is_empty() {
        Ok(Vec::new())
    } else {
        measure_nodes(graph, &ChunkRuns::read(graph, chunk).await?, &ids).await
    }
}

/// Reads the measures of `ids`. If they are missing or damaged, `make` computes all entries of the file,
/// which is then stored.
async fn read_or_measure(
    store: MeasureStore,
    ids: &[NodeId],
    make: impl Future<Output = Result<Vec<Measures>>>,
) -> Result<Vec<(NodeId, Measures)>> {
    if let Some(found) = store.read(ids).await? {
        return Ok(ids.iter().copied().zip(found).collect());
    }
    let all = make.await?;
    if let Err(error) = store.write(&all).await {
        report(format_args!("the measures of node {} are used but not stored: {error}", ids[0]));
    }
    Ok(ids.iter().map(|&id| (id, all[store.index_of(id)].clone())).collect())
}

async fn measures_in_chunk(
    graph: Arc<Graph>,
    chunk: Chunk,
    ids: Vec<NodeId>,
) -> Result<Vec<(NodeId, Measures)>> {
    let (imported, edited): (Vec<NodeId>, Vec<NodeId>) =
        ids.iter().partition(|&&id| graph.layout().is_imported(id));
    let mut found = Vec::new();
    if !imported.is_empty() {
        found =
            read_or_measure(MeasureStore::pack(&graph, chunk), &imported, measure_imported(&graph, chunk))
                .await?;
    }
    for id in edited {
        let make = async { measure_nodes(&graph, &*ChunkRuns::cached(&graph, chunk).await?, &[id]).await };
        found.extend(read_or_measure(MeasureStore::single(&graph, id), &[id], make).await?);
    }
    Ok(found)
}
