//! Favours merges between the tips of two neurons, because a falsely split neurite has a tip on each side of
//! the split.

use std::sync::Arc;

use foldhash::HashMap;
use graph::{Graph, Result, distinct, in_parallel};

use super::suggestion::Suggestion;
use crate::points::distance;
use crate::skeleton::{Basis, stored_skeleton};

/// A contact that is this far from a tip gets half of its score.
const HALVING_NM: f64 = 100.0;

/// Lowers the score of each merge by how far its contact is from a tip of both neurons, and sorts the merges
/// again.
///
/// This is slow the first time, because it makes and stores a voxel skeleton of every neuron involved.
///
/// # Errors
///
/// Returns [`graph::Error::NotFound`] if a merge names a root that the table does not have, and a storage
/// error if the graph or the voxels cannot be read.
pub async fn weigh_by_tips(graph: &Arc<Graph>, merges: &mut [Suggestion]) -> Result<()> {
    let tips_of = |root| {
        let graph = graph.clone();
        async move {
            let skeleton = stored_skeleton(&graph, root, Basis::Voxels).await?;
            let tips = skeleton.tips().into_iter().chain([0]).map(|tip| skeleton.vertices()[tip].position);
            Result::Ok((root, Vec::from_iter(tips)))
        }
    };
    let mut tips = HashMap::default();
    in_parallel(distinct(merges.iter().flat_map(|merge| merge.roots)), tips_of, |one| tips.extend([one]))
        .await?;
    for merge in &mut *merges {
        let contact = graph.meeting_point(merge.ends).await?.0;
        let [a, b] = merge
            .roots
            .map(|root| tips[&root].iter().map(|&tip| distance(tip, contact)).fold(f64::MAX, f64::min));
        merge.score /= 1.0 + a.max(b) / HALVING_NM;
    }
    merges.sort_by(|a, b| b.score.total_cmp(&a.score));
    Ok(())
}
