//! Makes the skeleton of one root or of many, by the method that the options choose.

use std::sync::Arc;

use graph::{Graph, NodeId, Progress, Result, counting, in_parallel};

use super::options::{Basis, SkeletonOptions};
use super::tree::Skeleton;
use super::{of_graph, of_voxels};
use crate::measures::measures;

/// Falls back on the L2 graph for a root that has no voxels.
async fn build(graph: &Arc<Graph>, root: NodeId, options: SkeletonOptions) -> Result<Skeleton> {
    if options.basis == Basis::Voxels
        && let Some(skeleton) = of_voxels::skeleton(graph, root, options).await?
    {
        return Ok(skeleton);
    }
    of_graph::skeleton(graph, root, options).await
}

/// Makes the skeleton of a root, which may be a retired one. Skeletons with the default options are cached in
/// memory.
///
/// # Errors
///
/// Returns [`graph::Error::NotFound`] if `root` is not a root. Returns [`graph::Error::Refused`] if a length
/// in the options is out of range, or if the soma is not on the neuron. Returns a storage error if the graph
/// or the voxels cannot be read.
pub async fn skeleton(graph: &Arc<Graph>, root: NodeId, options: SkeletonOptions) -> Result<Arc<Skeleton>> {
    options.check()?;
    let is_default = options == SkeletonOptions::default();
    if is_default && let Some(skeleton) = graph.cached(root.0) {
        return Ok(skeleton);
    }
    graph.root_lives(&[graph.root_id(root)?]).await?;
    let skeleton = build(graph, root, options).await?;
    Ok(if is_default { graph.cache(root.0, skeleton) } else { Arc::new(skeleton) })
}

/// Makes the skeletons of many roots on all cores, and returns the result of `convert` for each, in the order
/// of `roots`.
///
/// Converting each skeleton as it is made avoids holding them all in memory.
///
/// # Errors
///
/// Stops at the first root for which [`skeleton`] fails, and returns that error.
pub async fn skeletons<T: Send + 'static>(
    graph: &Arc<Graph>,
    roots: &[NodeId],
    options: SkeletonOptions,
    convert: impl Fn(NodeId, &Skeleton) -> T + Send + Sync + 'static,
    progress: Progress<'_>,
) -> Result<Vec<T>> {
    const ROOTS_PER_BATCH: usize = 1000;
    let convert = Arc::new(convert);
    let mut results = Vec::with_capacity(roots.len());
    let mut step = counting(progress, "making skeletons", roots.len() as u64);
    for (batch, some) in roots.chunks(ROOTS_PER_BATCH).enumerate() {
        if options.basis == Basis::Graph {
            // Neurons share chunks. Measuring the whole batch first keeps parallel jobs from each measuring
            // the same chunk.
            measures(graph, &graph.leaves(some, None, 2).await?.concat()).await?;
        }
        let job = |(index, &root)| {
            let graph = graph.clone();
            let convert = convert.clone();
            async move { Result::Ok(((batch, index), convert(root, &*skeleton(&graph, root, options).await?))) }
        };
        in_parallel(some.iter().enumerate(), job, |one| {
            results.push(one);
            step(());
        })
        .await?;
    }
    results.sort_unstable_by_key(|one| one.0);
    Ok(results.into_iter().map(|one| one.1).collect())
}
