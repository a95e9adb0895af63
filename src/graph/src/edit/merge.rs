//! Joins two objects along all their contacts near two clicks.

use std::sync::Arc;

use super::{Located, Plan, supervoxels_of};
use crate::collections::{Components, Set, place};
use crate::{Action, Click, Edge, Error, Graph, NodeId, Operation, Point, Result, SupervoxelId, UserId};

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
        user: UserId,
        points: [Point; 2],
        options: MergeOptions,
    ) -> Result<Arc<Operation>> {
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
        let plan = async |located: &Located| self.plan_merge(clicks, located, options.within_one_root).await;
        self.apply(user, Action::Merge(clicks), supervoxels_of(&clicks), plan).await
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
        let region = self.region_near(&located.roots, &clicks).await?;
        let mut pieces = region.pieces();
        let ids: Vec<NodeId> = pieces.iter().map(|piece| piece.id).collect();
        let local = Components::new(
            ids.len(),
            region.bridges().map(|bridge| bridge.pieces.map(|id| place(&ids, id))),
        );
        let (part_of, piece_of) = (|id| local.of[place(&ids, id)], region.pieces_of(ends));
        let parts = ends.map(|end| part_of(piece_of[&end]));
        pieces.retain(|piece| parts.contains(&part_of(piece.id)));
        let first_part = pieces.iter().filter(|piece| part_of(piece.id) == parts[0]);
        let first_part: Set<SupervoxelId> =
            first_part.flat_map(|piece| piece.supervoxels()).copied().collect();

        let clicked = Edge::new(ends[0], ends[1]);
        let joins = |edge: &Edge| {
            *edge == clicked || first_part.contains(&edge.ends()[0]) != first_part.contains(&edge.ends()[1])
        };
        let mut added: Vec<Edge> =
            self.edges_among(&pieces).await?.iter().map(|known| known.edge).filter(joins).collect();
        if parts[0] == parts[1] && !region.active_among(&added).is_empty() {
            return Err(Error::Refused(format!("the edge {clicked} is active already")));
        }
        let invented = added.is_empty().then_some(clicked);
        added.extend(invented);
        Ok(Plan { region, added, removed: Vec::new(), invented })
    }
}
