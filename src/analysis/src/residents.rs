//! Which neurons are where.

use std::sync::Arc;

use foldhash::HashMap;
use graph::{Chunk, Graph, NodeId, Result, Timestamp, distinct, in_parallel};

/// In how many of some chunks each root has a part.
pub(crate) async fn residents(
    graph: &Arc<Graph>,
    chunks: impl IntoIterator<Item = Chunk>,
    at: Timestamp,
) -> Result<HashMap<NodeId, u64>> {
    let roots_in = |chunk| {
        let graph = graph.clone();
        async move {
            let pieces = distinct(graph.chunk_members(chunk, at).await?.into_iter().map(|member| member.0));
            Result::Ok(distinct(graph.roots(&pieces, at).await?.into_iter().flatten()))
        }
    };
    let mut counts = HashMap::default();
    in_parallel(chunks, roots_in, |roots| {
        roots.into_iter().for_each(|root| *counts.entry(root).or_default() += 1)
    })
    .await?;
    Ok(counts)
}

/// Every root of a table at a time, in order.
pub async fn all_roots(graph: &Arc<Graph>, at: Timestamp) -> Result<Vec<NodeId>> {
    Ok(distinct(residents(graph, graph.layout().chunks(2), at).await?.into_keys()))
}
