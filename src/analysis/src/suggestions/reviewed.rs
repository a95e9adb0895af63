//! Finds the edges that should not be suggested again.

use foldhash::HashSet;
use graph::{Correction, Edge, Graph, Result, Subgraph, UserId, Verdict};

/// Returns the edges that anyone has accepted or rejected for this kind of edit, and those that `user` has
/// skipped.
pub(super) async fn reviewed_edges(
    graph: &Graph,
    subgraph: &Subgraph,
    correction: Correction,
    user: UserId,
) -> Result<HashSet<Edge>> {
    let edges: Vec<Edge> = match correction {
        Correction::Merge => subgraph.between_roots.iter().map(|entry| entry.0.edge).collect(),
        Correction::Split => subgraph.within_roots.iter().map(|entry| entry.0.edge).collect(),
    };
    let mut reviews = graph.reviews_near(edges).await?;
    reviews.retain(|review| {
        review.correction == correction && (review.verdict != Verdict::Skip || review.user == user)
    });
    Ok(reviews.into_iter().map(|review| review.edge).collect())
}
