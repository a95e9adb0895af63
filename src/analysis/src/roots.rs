//! Lists the roots in some chunks, or in a whole table.

use std::sync::Arc;

use foldhash::HashMap;
use graph::{Chunk, Graph, NodeId, Result, Timestamp, distinct, in_parallel};

/// Counts, for each root at time `at`, how many of `chunks` hold a part of it.
pub(crate) async fn chunk_counts(
    graph: &Arc<Graph>,
    chunks: impl IntoIterator<Item = Chunk>,
    at: Timestamp,
) -> Result<HashMap<NodeId, u64>> {
    let roots_in = |chunk| {
        let graph = graph.clone();
        async move {
            let l2_nodes =
                distinct(graph.l2_nodes_in_chunk(chunk, at).await?.into_iter().map(|member| member.0.node()));
            Result::Ok(distinct(graph.roots_of(&l2_nodes, at).await?.into_iter().flatten()))
        }
    };
    let mut counts = HashMap::default();
    in_parallel(chunks, roots_in, |roots| {
        roots.into_iter().for_each(|root| *counts.entry(root.node()).or_default() += 1)
    })
    .await?;
    Ok(counts)
}

/// Lists every root of a table at time `at`, sorted by id. It visits every chunk.
///
/// # Errors
///
/// Returns a storage error if the graph cannot be read.
pub async fn all_roots(graph: &Arc<Graph>, at: Timestamp) -> Result<Vec<NodeId>> {
    Ok(distinct(chunk_counts(graph, graph.layout().chunks(2), at).await?.into_keys()))
}
