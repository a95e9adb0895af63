//! Joins two objects along all their contacts near two clicks.

use std::sync::Arc;

use super::{Located, Plan, supervoxels_of};
use crate::collections::{Components, place};
use crate::{Action, Click, Edge, Editor, Error, Graph, NodeId, Operation, Point, Result};

/// Which merges are let through.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MergeOptions {
    /// How many chunks apart, on any axis, the two supervoxels may be.
    pub farthest_chunks: u64,
    /// Whether they may be in one root already.
    pub within_one_root: bool,
}

impl Default for MergeOptions {
    fn default() -> Self {
        Self { farthest_chunks: 3, within_one_root: false }
    }
}

impl Graph {
    /// Activates every known edge between the two objects near the points, or else invents one.
    pub async fn merge(
        &self,
        editor: impl Into<Editor>,
        points: [Point; 2],
        options: MergeOptions,
    ) -> Result<Arc<Operation>> {
        let clicks = self.resolve_merge(points, options).await?;
        let plan = async |located: &Located| self.plan_merge(clicks, located, options.within_one_root).await;
        self.apply(&editor.into(), Action::Merge(clicks), supervoxels_of(&clicks), plan).await
    }

    pub(super) async fn resolve_merge(
        &self,
        points: [Point; 2],
        options: MergeOptions,
    ) -> Result<[Click; 2]> {
        let clicks = self.resolve(&points).await?;
        let clicks = [clicks[0], clicks[1]];
        if clicks[0].supervoxel == clicks[1].supervoxel {
            return Err(Error::Refused(format!("both points are in supervoxel {}", clicks[0].supervoxel)));
        }
        let [a, b] = clicks.map(|click| self.layout().chunk_of(click.supervoxel).position);
        let apart = (0..3).map(|axis| a[axis].abs_diff(b[axis])).max().unwrap_or(0);
        if apart > options.farthest_chunks {
            let most = options.farthest_chunks;
            return Err(Error::Refused(format!(
                "the points are {apart} chunks apart, but a merge may span only {most}"
            )));
        }
        Ok(clicks)
    }

    pub(super) async fn plan_merge(
        &self,
        clicks: [Click; 2],
        located: &Located,
        within_one_root: bool,
    ) -> Result<Plan> {
        let ends = clicks.map(|click| click.supervoxel);
        if let ([root], false) = (&*located.roots, within_one_root) {
            return Err(Error::Refused(format!(
                "supervoxels {} and {} are both in root {root} already",
                ends[0], ends[1]
            )));
        }
        let region = self.region_near(located, &clicks).await?;
        let pieces = region.pieces();
        let ids: Vec<NodeId> = pieces.iter().map(|piece| piece.id).collect();
        let local = Components::new(
            ids.len(),
            region.bridges().map(|bridge| bridge.pieces.map(|id| place(&ids, id))),
        );
        let part_of = |id| local.of[place(&ids, id)];
        let piece_of = region.pieces_of(ends);
        let parts = ends.map(|end| part_of(piece_of[&end]));
        let sides = parts
            .map(|part| pieces.iter().filter(|piece| part_of(piece.id) == part).cloned().collect::<Vec<_>>());

        let clicked = Edge::new(ends[0], ends[1]);
        let mut added = if parts[0] == parts[1] {
            if !region.active_among(&[clicked]).is_empty() {
                return Err(Error::Refused(format!("the edge {clicked} is active already")));
            }
            self.edges_among(&sides[0])
                .await?
                .iter()
                .map(|known| known.edge)
                .filter(|&edge| edge == clicked)
                .collect()
        } else {
            self.edges_between(&sides).await?
        };
        let invented = Vec::from_iter(added.is_empty().then_some(clicked));
        added.extend(&invented);
        Ok(Plan { region, added, removed: Vec::new(), invented })
    }
}
