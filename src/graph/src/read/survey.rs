//! The present wiring of a neuron or of a box, supervoxel by supervoxel.

use store::Timestamp;
use volume::{VoxelBox, grid_positions};

use crate::collections::{Map, distinct};
use crate::read::Region;
use crate::{Chunk, Graph, KnownEdge, NodeId, Result, SupervoxelId};

/// Some supervoxels' edges, and the roots at their ends.
#[derive(Debug)]
#[non_exhaustive]
pub struct Survey {
    /// The edges inside one root with both ends in view, each with whether it is active.
    pub within_roots: Vec<(KnownEdge, bool)>,
    /// The edges that join two roots, with the roots of their ends.
    pub between_roots: Vec<(KnownEdge, [NodeId; 2])>,
    roots: Map<SupervoxelId, NodeId>,
}

impl Survey {
    /// The root of an end of one of the edges.
    pub fn root_of(&self, end: SupervoxelId) -> NodeId {
        self.roots[&end]
    }
}

impl Graph {
    /// A current root, and its contacts.
    pub async fn survey_root(&self, root: NodeId) -> Result<Survey> {
        let region = self.region_of(root, None).await?;
        let roots = region.supervoxels().map(|supervoxel| (supervoxel, root)).collect();
        self.survey(&region, roots).await
    }

    /// The chunks that touch a box, and the edges that leave them.
    pub async fn survey_box(&self, bounds: VoxelBox) -> Result<Survey> {
        let mut supervoxels = Vec::new();
        for position in grid_positions(self.layout().chunks_in(&bounds)) {
            supervoxels.extend(self.supervoxels_in(Chunk::smallest(position)).await?);
        }
        let roots = self.roots_by_supervoxel(supervoxels, Timestamp::MAX).await?;
        let tops = self.nodes(&distinct(roots.values().copied())).await?;
        self.survey(&self.descend(tops, self.layout().touching(Some(bounds))).await?, roots).await
    }

    async fn survey(&self, region: &Region, mut roots: Map<SupervoxelId, NodeId>) -> Result<Survey> {
        let pieces = region.pieces();
        let inner = self.edges_among(&pieces).await?;
        let leaving = self.edges_leaving(&pieces).await?;
        let beyond =
            leaving.iter().flat_map(|(_, known)| known.edge.ends()).filter(|end| !roots.contains_key(end));
        let beyond = self.roots_by_supervoxel(distinct(beyond), Timestamp::MAX).await?;
        roots.extend(beyond);
        let active = region.active_among(&Vec::from_iter(inner.iter().map(|known| known.edge)));
        let mut within_roots = Vec::new();
        let mut between_roots = Vec::new();
        let all = inner
            .into_iter()
            .map(|known| (known, true))
            .chain(leaving.into_iter().map(|(_, known)| (known, false)));
        for (known, is_in_view) in all {
            match known.edge.ends().map(|end| roots.get(&end)) {
                [Some(&a), Some(&b)] if a != b => between_roots.push((known, [a, b])),
                [Some(_), Some(_)] if is_in_view => within_roots.push((known, active.contains(&known.edge))),
                _ => {}
            }
        }
        Ok(Survey { within_roots, between_roots, roots })
    }

    /// How many supervoxels each node has, up to `most`. The cost follows that, and not the nodes' size.
    pub async fn supervoxel_counts(&self, ids: &[NodeId], most: usize) -> Result<Vec<usize>> {
        let mut counts = vec![0; ids.len()];
        let mut level = Vec::from_iter(ids.iter().copied().enumerate());
        while !level.is_empty() {
            let nodes = self.nodes(&Vec::from_iter(level.iter().map(|entry| entry.1))).await?;
            let mut below = Vec::new();
            for (&(owner, _), node) in level.iter().zip(&nodes) {
                counts[owner] += node.supervoxels().len();
                below.extend(node.children().iter().map(|&child| (owner, child)));
            }
            level.clear();
            // Every node has a supervoxel.
            for unread in below.chunk_by(|a, b| a.0 == b.0) {
                match counts[unread[0].0] + unread.len() < most {
                    true => level.extend(unread),
                    false => counts[unread[0].0] = most,
                }
            }
        }
        Ok(counts.into_iter().map(|count| count.min(most)).collect())
    }
}
