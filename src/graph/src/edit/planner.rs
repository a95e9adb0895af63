//! Loads the parts of the graph that an edit needs for its plan. Nothing here writes.

use std::array::from_fn;

use store::Timestamp;
use volume::VoxelBox;

use crate::error::{Error, Result};
use crate::ids::{RootId, SupervoxelId, node_ids};
use crate::model::{
    Click, DraftNodes, Edge, EditPlan, Event, Layout, Point, Region, ends_of, supervoxels_of,
};
use crate::read::{Hierarchy, SupervoxelVolume};
use crate::storage::EdgeStore;
use crate::support::{Map, distinct};

/// The box of an edit reaches this many voxels beyond its clicks.
pub(crate) const EDIT_MARGIN: [i64; 3] = [240, 240, 24];

/// The current roots of the supervoxels that an edit concerns.
pub(super) struct Located {
    pub(super) root_of: Map<SupervoxelId, RootId>,
    /// The same roots, sorted and each once.
    pub(super) roots: Vec<RootId>,
    /// The locks that other edits held on those roots when they were looked up.
    pub(super) locks: Vec<(RootId, Event)>,
    /// The nodes that earlier steps of a batch have made. The roots may be among them.
    pub(super) drafts: DraftNodes,
}

impl Located {
    pub(super) fn new(root_of: Map<SupervoxelId, RootId>, drafts: DraftNodes) -> Self {
        Self { roots: distinct(root_of.values().copied()), root_of, locks: Vec::new(), drafts }
    }
}

/// Reads one table on behalf of its edits.
pub(crate) struct Planner {
    hierarchy: Hierarchy,
    volume: SupervoxelVolume,
    edges: EdgeStore,
}

impl Planner {
    pub(crate) fn new(hierarchy: Hierarchy, volume: SupervoxelVolume, edges: EdgeStore) -> Self {
        Self { hierarchy, volume, edges }
    }

    pub(super) fn layout(&self) -> &Layout {
        self.hierarchy.layout()
    }

    pub(super) fn hierarchy(&self) -> &Hierarchy {
        &self.hierarchy
    }

    pub(super) fn edges(&self) -> &EdgeStore {
        &self.edges
    }

    pub(super) async fn resolve(&self, points: &[Point]) -> Result<Vec<Click>> {
        self.volume.resolve(points).await
    }

    pub(super) async fn locate(&self, supervoxels: &[SupervoxelId]) -> Result<Located> {
        let ancestry = self.hierarchy.ancestry(&node_ids(supervoxels), Timestamp::MAX).await?;
        let root_of = |(index, &id): (usize, &SupervoxelId)| {
            Ok((id, ancestry.root(index).ok_or_else(|| Error::unknown_node(id))?))
        };
        let root_of = supervoxels.iter().enumerate().map(root_of).collect::<Result<_>>()?;
        Ok(Located { locks: ancestry.locks().to_vec(), ..Located::new(root_of, DraftNodes::default()) })
    }

    /// Loads the located trees in the chunks of `supervoxels`.
    pub(super) async fn region_at(&self, located: &Located, supervoxels: &[SupervoxelId]) -> Result<Region> {
        self.hierarchy.region_around(&located.drafts, &located.roots, None, supervoxels).await
    }

    /// Loads the located trees within the box of the clicks.
    pub(super) async fn region_near(&self, located: &Located, clicks: &[Click]) -> Result<Region> {
        // Scripts often name a supervoxel and give a made-up position. A position that is nowhere near the
        // supervoxel is replaced by the middle of its chunk.
        let position = |click: &Click| {
            let chunk = self.layout().voxels_of(self.layout().chunk_of(click.supervoxel));
            if chunk.grow(EDIT_MARGIN).contains(click.voxel) {
                click.voxel
            } else {
                from_fn(|axis| chunk.min[axis].midpoint(chunk.max[axis]))
            }
        };
        let around = VoxelBox::around(clicks.iter().map(position)).grow(EDIT_MARGIN);
        // The margin is measured from the low corner of the highest click's voxel, and not from its far side.
        let bounds = VoxelBox { max: around.max.map(|end| end - 1), ..around };
        self.hierarchy
            .region_around(&located.drafts, &located.roots, Some(bounds), &supervoxels_of(clicks))
            .await
    }

    /// Plans to make each edge active or inactive, as it is listed. Edges that are in that state already are left
    /// out. The ends of all the edges must be in the located trees.
    pub(super) async fn plan_changes(
        &self,
        mut changes: Vec<(Edge, bool)>,
        located: &Located,
    ) -> Result<EditPlan> {
        let edges: Vec<Edge> = changes.iter().map(|change| change.0).collect();
        let region = self.region_at(located, &ends_of(edges.iter().copied())).await?;
        let active = region.active_among(&edges);
        changes.retain(|(edge, is_active)| active.contains(edge) != *is_active);
        let with_state =
            |state| changes.iter().filter(|change| change.1 == state).map(|change| change.0).collect();
        Ok(EditPlan { region, added: with_state(true), removed: with_state(false), fake_edges: Vec::new() })
    }
}
