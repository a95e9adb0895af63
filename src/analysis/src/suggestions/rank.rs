//! Reads the edges in a scope, and ranks them as merges or as splits.

use graph::{Correction, Error, Graph, Result, Timestamp, UserId};

use super::reviewed::reviewed_edges;
use super::scope::{Scope, block};
use super::suggestion::Suggestion;
use super::{merges, splits};

/// Returns the best `limit` suggestions of one kind, best first.
///
/// It leaves out those that anyone has accepted or rejected, and those that `user` has skipped.
///
/// # Errors
///
/// Returns [`Error::NotFound`] if the scope names an id that is not a root, and [`Error::Refused`] if it
/// names a retired root or a block that does not exist. Returns a storage error if the graph cannot be read.
pub async fn suggest(
    graph: &Graph,
    correction: Correction,
    scope: Scope,
    user: UserId,
    limit: usize,
) -> Result<Vec<Suggestion>> {
    let subgraph = match scope {
        Scope::Root(id) => {
            let root = graph.root_id(id)?;
            if !graph.root_lives(&[root]).await?[0].includes(Timestamp::MAX) {
                return Err(Error::Refused(format!(
                    "root {root} has been edited since: ask for a current one"
                )));
            }
            graph.subgraph_of_root(root).await?
        }
        Scope::Block(number) => graph.subgraph_in_box(block(graph.layout(), number)?).await?,
    };
    let reviewed = reviewed_edges(graph, &subgraph, correction, user).await?;
    match correction {
        Correction::Merge => merges::rank(graph, &subgraph, &reviewed, limit).await,
        Correction::Split => Ok(splits::rank(&subgraph, &[], reviewed, limit)),
    }
}
