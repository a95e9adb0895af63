//! Suggests splits for roots with more than one cell body, which are certain to hold a false merge.

use std::collections::BTreeMap;

use graph::{Correction, Graph, Result, RootId, SupervoxelId, Timestamp, UserId, distinct, node_ids};

use super::reviewed::reviewed_edges;
use super::scope::{Scope, block};
use super::splits;
use super::suggestion::Suggestion;

/// Suggests one split for each of up to `limit` roots that hold more than one of the supervoxels in `somas`.
///
/// The split is the likeliest one that separates some of the cell bodies. A root counts as being in the block
/// of its cell body with the lowest id.
///
/// # Errors
///
/// Returns [`graph::Error::Refused`] if there is such a root and the scope names a block that does not exist.
/// Returns a storage error if the graph cannot be read.
pub async fn soma_splits(
    graph: &Graph,
    somas: &[SupervoxelId],
    scope: Scope,
    user: UserId,
    limit: usize,
) -> Result<Vec<Suggestion>> {
    let layout = graph.layout();
    let somas = distinct(somas.iter().copied());
    let roots = graph.roots_of(&node_ids(&somas), Timestamp::MAX).await?;
    let mut by_root = BTreeMap::<RootId, Vec<SupervoxelId>>::new();
    let mut found = Vec::new();
    for (root, soma) in roots.into_iter().zip(somas).filter_map(|(root, soma)| Some((root?, soma))) {
        by_root.entry(root).or_default().push(soma);
    }
    for (root, somas) in by_root.into_iter().filter(|root| root.1.len() > 1) {
        let is_in_scope = match scope {
            Scope::Root(wanted) => wanted == root.node(),
            Scope::Block(number) => {
                block(layout, number)?.contains(layout.voxels_of(layout.chunk_of(somas[0])).min)
            }
        };
        if is_in_scope && found.len() < limit {
            let subgraph = graph.subgraph_of_root(root).await?;
            found.extend(splits::rank(
                &subgraph,
                &somas,
                reviewed_edges(graph, &subgraph, Correction::Split, user).await?,
                1,
            ));
        }
    }
    Ok(found)
}
