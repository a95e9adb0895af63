//! Keeps the names of earlier releases working.

use std::sync::Arc;

use graph::{Graph, NodeId, Progress, Result};

use crate::nblast::{DEFAULT_CANDIDATES, Dotprops, Scoring, dotprops_of_roots};
use crate::skeleton::{
    Basis, Skeleton, SkeletonOptions, Soma, is_skeleton_stored, roots_with_stored_skeletons, stored_skeleton,
};

/// The earlier name of [`SkeletonOptions`].
#[deprecated(note = "use `SkeletonOptions`")]
pub type Tracing = SkeletonOptions;

/// The earlier name of [`Dotprops`].
#[deprecated(note = "use `Dotprops`")]
pub type Cloud = Dotprops;

/// The earlier name of [`DEFAULT_CANDIDATES`].
#[deprecated(note = "use `DEFAULT_CANDIDATES`")]
pub const USUAL_CANDIDATES: usize = DEFAULT_CANDIDATES;

impl Soma {
    /// The earlier name of [`Self::DEFAULT_RADIUS_NM`].
    #[deprecated(note = "use `DEFAULT_RADIUS_NM`")]
    pub const USUAL_RADIUS_NM: f32 = Self::DEFAULT_RADIUS_NM;
}

impl Dotprops {
    /// The earlier name of [`Self::DEFAULT_SPACING_NM`].
    #[deprecated(note = "use `DEFAULT_SPACING_NM`")]
    pub const USUAL_SPACING_NM: f64 = Self::DEFAULT_SPACING_NM;
}

impl Scoring {
    /// The earlier name of [`Self::DEFAULT_SIGMA_NM`].
    #[deprecated(note = "use `DEFAULT_SIGMA_NM`")]
    pub const USUAL_SIGMA_NM: f64 = Self::DEFAULT_SIGMA_NM;
}

/// The earlier name of [`stored_skeleton`].
///
/// # Errors
///
/// Returns the errors of [`stored_skeleton`].
#[deprecated(note = "use `stored_skeleton`")]
pub async fn keep_skeleton(graph: &Arc<Graph>, root: NodeId, basis: Basis) -> Result<Arc<Skeleton>> {
    stored_skeleton(graph, root, basis).await
}

/// The earlier name of [`is_skeleton_stored`].
///
/// # Errors
///
/// Returns the errors of [`is_skeleton_stored`].
#[deprecated(note = "use `is_skeleton_stored`")]
pub async fn is_skeleton_kept(graph: &Graph, root: NodeId) -> Result<bool> {
    is_skeleton_stored(graph, root).await
}

/// The earlier name of [`roots_with_stored_skeletons`].
///
/// # Errors
///
/// Returns the errors of [`roots_with_stored_skeletons`].
#[deprecated(note = "use `roots_with_stored_skeletons`")]
pub async fn kept_skeletons(graph: &Graph) -> Result<Vec<NodeId>> {
    roots_with_stored_skeletons(graph).await
}

/// The earlier name of [`dotprops_of_roots`].
///
/// # Errors
///
/// Returns the errors of [`dotprops_of_roots`].
#[deprecated(note = "use `dotprops_of_roots`")]
pub async fn clouds(
    graph: &Arc<Graph>,
    roots: &[NodeId],
    tracing: SkeletonOptions,
    spacing_nm: f64,
    progress: Progress<'_>,
) -> Result<Vec<Dotprops>> {
    dotprops_of_roots(graph, roots, tracing, spacing_nm, progress).await
}
