//! A merge joins two objects along all their contacts near two clicks.

use std::sync::Arc;

use super::planner::{Located, Planner};
use super::service::EditService;
use crate::error::{Error, Result};
use crate::ids::L2Id;
use crate::model::{Action, Click, Edge, EditPlan, Editor, Operation, Point, supervoxels_of};
use crate::support::{Components, index_in};

/// The limits on a merge, which guard against mistaken clicks.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MergeOptions {
    /// How many chunks apart the two supervoxels may be, on any axis. The default is 3.
    pub farthest_chunks: u64,
    /// Whether the two supervoxels may already be in one root. By default they may not.
    pub within_one_root: bool,
}

impl Default for MergeOptions {
    fn default() -> Self {
        Self { farthest_chunks: 3, within_one_root: false }
    }
}

pub(crate) async fn apply(
    edits: &EditService,
    editor: &Editor,
    points: [Point; 2],
    options: MergeOptions,
) -> Result<Arc<Operation>> {
    let planner = edits.planner();
    let clicks = resolve(planner, points, options).await?;
    let plan = async |located: &Located| plan(planner, clicks, located, options.within_one_root).await;
    edits.apply(editor, Action::Merge(clicks), supervoxels_of(&clicks), plan).await
}

/// Finds the clicked supervoxels, and checks that they differ and are near each other.
pub(super) async fn resolve(
    planner: &Planner,
    points: [Point; 2],
    options: MergeOptions,
) -> Result<[Click; 2]> {
    let clicks = planner.resolve(&points).await?;
    let clicks = [clicks[0], clicks[1]];
    if clicks[0].supervoxel == clicks[1].supervoxel {
        return Err(Error::Refused(format!("both points are in supervoxel {}", clicks[0].supervoxel)));
    }
    let [a, b] = clicks.map(|click| planner.layout().chunk_of(click.supervoxel).position);
    let apart = (0..3).map(|axis| a[axis].abs_diff(b[axis])).max().unwrap_or(0);
    if apart > options.farthest_chunks {
        let most = options.farthest_chunks;
        return Err(Error::Refused(format!(
            "the points are {apart} chunks apart, but a merge may span only {most}"
        )));
    }
    Ok(clicks)
}

/// Plans to activate every edge between the two parts that were clicked. A part is what is connected to a click
/// within the box of the edit. If no such edge exists, the plan adds a fake edge between the clicks.
pub(super) async fn plan(
    planner: &Planner,
    clicks: [Click; 2],
    located: &Located,
    within_one_root: bool,
) -> Result<EditPlan> {
    let ends = clicks.map(|click| click.supervoxel);
    if let ([root], false) = (&*located.roots, within_one_root) {
        return Err(Error::Refused(format!(
            "supervoxels {} and {} are both in root {root} already",
            ends[0], ends[1]
        )));
    }
    let region = planner.region_near(located, &clicks).await?;
    let l2_nodes = region.l2_nodes();
    let ids: Vec<L2Id> = l2_nodes.iter().map(|node| node.l2_id()).collect();
    let crossings = region.cross_chunk_edges().map(|edge| edge.l2_nodes.map(|id| index_in(&ids, id)));
    let local = Components::new(ids.len(), crossings);
    let part_of = |id| local.of[index_in(&ids, id)];
    let l2_node_of = region.l2_nodes_of(ends);
    let parts = ends.map(|end| part_of(l2_node_of[&end]));
    let sides = parts.map(|part| {
        l2_nodes.iter().filter(|node| part_of(node.l2_id()) == part).cloned().collect::<Vec<_>>()
    });

    let clicked = Edge::new(ends[0], ends[1]);
    let mut added = if parts[0] == parts[1] {
        // The clicks are connected already, so only the edge between them is added.
        if !region.active_among(&[clicked]).is_empty() {
            return Err(Error::Refused(format!("the edge {clicked} is active already")));
        }
        let known = planner.edges().among(&sides[0]).await?;
        known.iter().map(|known| known.edge).filter(|&edge| edge == clicked).collect()
    } else {
        planner.edges().between(&sides).await?
    };
    let fake_edges = Vec::from_iter(added.is_empty().then_some(clicked));
    added.extend(&fake_edges);
    Ok(EditPlan { region, added, removed: Vec::new(), fake_edges })
}
