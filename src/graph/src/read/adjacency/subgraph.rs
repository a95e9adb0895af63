//! The edges of a neuron or of a box, supervoxel by supervoxel.

use store::Timestamp;
use volume::{VoxelBox, grid_positions};

use super::Adjacency;
use crate::error::Result;
use crate::ids::{NodeId, RootId, SupervoxelId, node_ids};
use crate::model::{Chunk, KnownEdge, Region};
use crate::support::{Map, distinct};

/// The edges of some supervoxels, with the current roots at their ends.
#[derive(Debug)]
#[non_exhaustive]
pub struct Subgraph {
    /// The edges that have both ends among those supervoxels and in one root, each with whether it is active.
    pub within_roots: Vec<(KnownEdge, bool)>,
    /// The edges that lie between two roots, each with the roots of its ends.
    pub between_roots: Vec<(KnownEdge, [NodeId; 2])>,
    roots: Map<SupervoxelId, RootId>,
}

impl Subgraph {
    /// Returns the root of a supervoxel at an end of one of the edges.
    ///
    /// # Panics
    ///
    /// May panic for any other supervoxel.
    pub fn root_at(&self, end: SupervoxelId) -> RootId {
        self.roots[&end]
    }
}

impl Adjacency {
    pub(crate) async fn edges_under(&self, id: NodeId, bounds: Option<VoxelBox>) -> Result<Vec<KnownEdge>> {
        if id.layer() == 1 {
            return self.hierarchy.ensure_exists(id).await.map(|()| Vec::new());
        }
        self.edges.among(&self.hierarchy.region_of(id, bounds).await?.l2_nodes()).await
    }

    pub(crate) async fn subgraph_of_root(&self, root: RootId) -> Result<Subgraph> {
        let region = self.hierarchy.region_of(root.node(), None).await?;
        let roots = region.supervoxels().map(|supervoxel| (supervoxel, root)).collect();
        self.subgraph_of(&region, roots).await
    }

    pub(crate) async fn subgraph_in_box(&self, bounds: VoxelBox) -> Result<Subgraph> {
        let layout = self.hierarchy.layout();
        let mut supervoxels = Vec::new();
        for position in grid_positions(layout.chunks_in(&bounds)) {
            supervoxels.extend(self.hierarchy.supervoxels_in(Chunk::smallest(position)).await?);
        }
        let roots = self.hierarchy.roots_by_supervoxel(supervoxels, Timestamp::MAX).await?;
        let tops = node_ids(&distinct(roots.values().copied()));
        self.subgraph_of(&self.hierarchy.descend(&tops, layout.touching(Some(bounds))).await?, roots).await
    }

    /// `roots` gives the root of each supervoxel of the region. Those of its neighbours are looked up here.
    async fn subgraph_of(&self, region: &Region, mut roots: Map<SupervoxelId, RootId>) -> Result<Subgraph> {
        let l2_nodes = region.l2_nodes();
        let inner = self.edges.among(&l2_nodes).await?;
        let leaving = self.edges.leaving(&l2_nodes).await?;
        let beyond =
            leaving.iter().flat_map(|(_, known)| known.edge.ends()).filter(|end| !roots.contains_key(end));
        let beyond = self.hierarchy.roots_by_supervoxel(distinct(beyond), Timestamp::MAX).await?;
        roots.extend(beyond);
        let active = region.active_among(&Vec::from_iter(inner.iter().map(|known| known.edge)));
        let mut within_roots = Vec::new();
        let mut between_roots = Vec::new();
        let all = inner
            .into_iter()
            .map(|known| (known, true))
            .chain(leaving.into_iter().map(|(_, known)| (known, false)));
        for (known, is_inner) in all {
            match known.edge.ends().map(|end| roots.get(&end)) {
                [Some(&a), Some(&b)] if a != b => between_roots.push((known, [a.node(), b.node()])),
                [Some(_), Some(_)] if is_inner => within_roots.push((known, active.contains(&known.edge))),
                _ => {}
            }
        }
        Ok(Subgraph { within_roots, between_roots, roots })
    }
}
