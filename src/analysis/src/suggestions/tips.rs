//! A neurite that was cut has a tip on each side of the cut.

use std::sync::Arc;

use foldhash::HashMap;
use graph::{Graph, Result, distinct, in_parallel};

use super::Suggestion;
use crate::points::distance;
use crate::{Basis, keep_skeleton};

/// A contact this far from a tip scores half.
const HALVING_NM: f64 = 100.0;

/// Ranks merges again, by how near both neurons' fine skeletons end. Making those is slow.
pub async fn weigh_by_tips(graph: &Arc<Graph>, merges: &mut [Suggestion]) -> Result<()> {
    let tips_of = |root| {
        let graph = graph.clone();
        async move {
            let skeleton = keep_skeleton(&graph, root, Basis::Voxels).await?;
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
