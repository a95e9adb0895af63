//! Skeletons of roots, and SWC files. `docs/analysis.md` gives the method.

mod flood;
mod kept;
mod of_graph;
mod of_voxels;
mod swc;
mod teasar;
mod tree;

use std::sync::Arc;

use graph::{Error, Graph, NodeId, Progress, Result, counting, in_parallel};
use volume::PointNm;

pub use self::kept::{is_skeleton_kept, keep_skeleton, kept_skeletons};
pub(crate) use self::tree::SOMA;
pub use self::tree::{Skeleton, Vertex};

/// What a skeleton is made from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Basis {
    /// The layer-2 nodes: about a vertex for each chunk, and quick.
    #[default]
    Graph,
    /// The voxels.
    Voxels,
}

impl Basis {
    /// Each with its name, the usual one first.
    pub const NAMES: &[(&str, Self)] = &[("graph", Self::Graph), ("voxels", Self::Voxels)];
}

/// A ball that becomes the skeleton's first vertex.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Soma {
    /// Its centre.
    pub position: PointNm,
    /// Its radius.
    pub radius_nm: f32,
}

impl Soma {
    /// That of CAVE's skeleton service.
    pub const USUAL_RADIUS_NM: f32 = 7500.0;
}

/// How a skeleton is made.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tracing {
    /// From what.
    pub basis: Basis,
    /// Side branches that reach less far beyond the surface are left out.
    pub reach_nm: Option<f32>,
    /// The cell body.
    pub soma: Option<Soma>,
}

impl Tracing {
    fn check(&self) -> Result<()> {
        let mut lengths = self.reach_nm.into_iter().chain(self.soma.map(|soma| soma.radius_nm));
        if !lengths.all(|length| (1.0..=1e9).contains(&length)) {
            return Err(Error::Refused(
                "the reach and the soma's radius must be from 1 to 10^9 nanometres".into(),
            ));
        }
        if self.soma.is_some_and(|soma| !soma.position.0.iter().all(|at| at.is_finite())) {
            return Err(Error::Refused("the soma point must be three finite numbers".into()));
        }
        Ok(())
    }
}

async fn traced(graph: &Arc<Graph>, root: NodeId, tracing: Tracing) -> Result<Skeleton> {
    if tracing.basis == Basis::Voxels
        && let Some(skeleton) = of_voxels::skeleton(graph, root, tracing).await?
    {
        return Ok(skeleton);
    }
    of_graph::skeleton(graph, root, tracing).await
}

/// The skeleton of a root, retired or not.
pub async fn skeleton(graph: &Arc<Graph>, root: NodeId, tracing: Tracing) -> Result<Arc<Skeleton>> {
    tracing.check()?;
    let is_usual = tracing == Tracing::default();
    if is_usual && let Some(skeleton) = graph.cached(root.0) {
        return Ok(skeleton);
    }
    graph.lives_of_roots(&[root]).await?;
    let skeleton = traced(graph, root, tracing).await?;
    Ok(if is_usual { graph.cache(root.0, skeleton) } else { Arc::new(skeleton) })
}

/// Makes the skeletons of some roots on all cores, and returns what `keep` makes of each, in order.
pub async fn skeletons<T: Send + 'static>(
    graph: &Arc<Graph>,
    roots: &[NodeId],
    tracing: Tracing,
    keep: impl Fn(NodeId, &Skeleton) -> T + Send + Sync + 'static,
    progress: Progress<'_>,
) -> Result<Vec<T>> {
    const MEASURED_AT_ONCE: usize = 1000;
    let keep = Arc::new(keep);
    let mut kept = Vec::with_capacity(roots.len());
    let mut step = counting(progress, "making skeletons", roots.len() as u64);
    for (batch, some) in roots.chunks(MEASURED_AT_ONCE).enumerate() {
        if tracing.basis == Basis::Graph {
            // Neurons share chunks, which jobs side by side would each measure.
            crate::measures(graph, &graph.leaves(some, None, 2).await?.concat()).await?;
        }
        let job = |(index, &root)| {
            let graph = graph.clone();
            let keep = keep.clone();
            async move { Result::Ok(((batch, index), keep(root, &*skeleton(&graph, root, tracing).await?))) }
        };
        in_parallel(some.iter().enumerate(), job, |one| {
            kept.push(one);
            step(());
        })
        .await?;
    }
    kept.sort_unstable_by_key(|one| one.0);
    Ok(kept.into_iter().map(|one| one.1).collect())
}
