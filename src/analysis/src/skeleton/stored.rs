//! Stores skeletons with the default options as files, once a client has asked for them.

use std::sync::Arc;

use graph::{Graph, NodeId, Result, distinct, record, report};
use volume::Files;

use super::build::skeleton;
use super::options::{Basis, SkeletonOptions};
use super::tree::Skeleton;

fn folder(graph: &Graph, basis: Basis) -> Files {
    graph.files().join(if basis == Basis::Graph { "skeletons/graph" } else { "skeletons/voxels" })
}

/// Returns the stored skeleton of a root. If it is missing or damaged, it is first made with the default
/// options and stored.
///
/// # Errors
///
/// Returns [`graph::Error::NotFound`] if `root` is not a root, and a storage error if the stored file, the
/// graph or the voxels cannot be read. A failure to store the skeleton is only logged.
pub async fn stored_skeleton(graph: &Arc<Graph>, root: NodeId, basis: Basis) -> Result<Arc<Skeleton>> {
    read_or_make(graph, root, basis, true).await
}

/// Returns the same skeleton as [`stored_skeleton`], but does not store one that was missing.
///
/// # Errors
///
/// Fails as [`stored_skeleton`] does.
pub async fn default_skeleton(graph: &Arc<Graph>, root: NodeId, basis: Basis) -> Result<Arc<Skeleton>> {
    read_or_make(graph, root, basis, false).await
}

async fn read_or_make(graph: &Arc<Graph>, root: NodeId, basis: Basis, stores: bool) -> Result<Arc<Skeleton>> {
    graph::Cancellation::check()?;
    let folder = folder(graph, basis);
    let name = root.to_string();
    if let Some(stored) =
        folder.read(&name).await?.and_then(|bytes| record::decode(name.as_bytes(), &bytes).ok())
    {
        return Ok(Arc::new(stored));
    }
    let made = skeleton(graph, root, SkeletonOptions { basis, ..SkeletonOptions::default() }).await?;
    if stores && let Err(error) = folder.write(&name, record::encode(name.as_bytes(), &*made)).await {
        report(format_args!("the skeleton of root {root} is used but not stored: {error}"));
    }
    Ok(made)
}

/// Tells whether a root has a stored skeleton of [`Basis::Graph`].
///
/// # Errors
///
/// Returns [`graph::Error::File`] if the table's files cannot be read.
pub async fn is_skeleton_stored(graph: &Graph, root: NodeId) -> Result<bool> {
    Ok(folder(graph, Basis::Graph).read_range(&root.to_string(), 0..1).await?.is_some())
}

/// Lists the roots that have a stored skeleton of [`Basis::Graph`], sorted by id.
///
/// # Errors
///
/// Returns [`graph::Error::File`] if the table's files cannot be listed.
pub async fn roots_with_stored_skeletons(graph: &Graph) -> Result<Vec<NodeId>> {
    let names = folder(graph, Basis::Graph).list(usize::MAX).await?;
    Ok(distinct(names.iter().filter_map(|name| name.parse().ok()).map(NodeId)))
}
