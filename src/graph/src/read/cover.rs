//! Groups of nodes, named by their ancestors.

use store::Timestamp;

use crate::collections::{Set, distinct};
use crate::{Chunk, Error, Graph, NodeId, Result, SupervoxelId};

impl Graph {
    /// The highest nodes at `at` that together hold exactly what `ids` hold, in order.
    pub async fn minimal_cover(&self, ids: &[NodeId], at: Timestamp) -> Result<Vec<NodeId>> {
        let ancestry = self.ancestry(ids, at).await?;
        if let Some(index) = (0..ids.len()).find(|&index| ancestry.way(index).is_empty()) {
            return Err(Error::unknown_node(ids[index]));
        }
        let mut covered: Set<NodeId> = ids.iter().copied().collect();
        // Ids sort by layer, so children come before their parents.
        for node in self.nodes(&distinct(ancestry.ways().flatten().copied())).await? {
            let mut below =
                node.children().iter().copied().chain(node.supervoxels().iter().map(|&id| id.into()));
            if below.all(|child| covered.contains(&child)) {
                covered.insert(node.id);
            }
        }
        let highest = |index| {
            ancestry.way(index).iter().copied().rfind(|node| covered.contains(node)).unwrap_or(ids[index])
        };
        Ok(distinct((0..ids.len()).map(highest)))
    }

    /// The layer-2 nodes that a chunk had at `at`, paired with each of their supervoxels, in order.
    pub async fn chunk_members(&self, chunk: Chunk, at: Timestamp) -> Result<Vec<(NodeId, SupervoxelId)>> {
        let supervoxels = self.supervoxels_in(chunk).await?;
        let pieces =
            self.ancestors(&supervoxels.iter().map(|&id| id.into()).collect::<Vec<_>>(), 2, at).await?;
        Ok(distinct(
            pieces.into_iter().zip(supervoxels).filter_map(|(piece, supervoxel)| Some((piece?, supervoxel))),
        ))
    }
}
