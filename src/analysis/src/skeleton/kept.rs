//! Skeletons with the usual settings, stored as files once a client has asked for them.

use std::sync::Arc;

use graph::{Graph, NodeId, Result, distinct, record, report};
use volume::Files;

use super::{Basis, Skeleton, Tracing, skeleton};

fn folder(graph: &Graph, basis: Basis) -> Files {
    graph.files().join(if basis == Basis::Graph { "skeletons/graph" } else { "skeletons/voxels" })
}

/// The stored skeleton of a root. One that is missing or damaged is made and stored first.
pub async fn keep_skeleton(graph: &Arc<Graph>, root: NodeId, basis: Basis) -> Result<Arc<Skeleton>> {
    let folder = folder(graph, basis);
    let name = root.to_string();
    if let Some(stored) =
        folder.read(&name).await?.and_then(|bytes| record::decode(name.as_bytes(), &bytes).ok())
    {
        return Ok(Arc::new(stored));
    }
    let made = skeleton(graph, root, Tracing { basis, ..Tracing::default() }).await?;
    if let Err(error) = folder.write(&name, record::encode(name.as_bytes(), &*made)).await {
        report(format_args!("the skeleton of root {root} is used but not stored: {error}"));
    }
    Ok(made)
}

/// Whether a root's skeleton from the graph is stored.
pub async fn is_skeleton_kept(graph: &Graph, root: NodeId) -> Result<bool> {
    Ok(folder(graph, Basis::Graph).read_range(&root.to_string(), 0..1).await?.is_some())
}

/// The roots for which it is, in order.
pub async fn kept_skeletons(graph: &Graph) -> Result<Vec<NodeId>> {
    let names = folder(graph, Basis::Graph).list(usize::MAX).await?;
    Ok(distinct(names.iter().filter_map(|name| name.parse().ok()).map(NodeId)))
}
