//! What lies under a node: its children, leaves and edges. None of it depends on the time.

use volume::VoxelBox;

use crate::collections::distinct;
use crate::{Error, Graph, KnownEdge, NodeId, Result};

impl Graph {
    /// Empty for a supervoxel.
    pub async fn children(&self, id: NodeId) -> Result<Vec<NodeId>> {
        if id.layer() == 1 {
            return self.births(&[id]).await?[0].map(|_| Vec::new()).ok_or_else(|| Error::unknown_node(id));
        }
        let node = self.find_node(id).await?;
        Ok(node.children().iter().copied().chain(node.supervoxels().iter().map(|&id| id.into())).collect())
    }

    /// For each id, its highest descendants at or below `layer` whose chunks touch `bounds`.
    ///
    /// A node that is already that low gives itself, and a supervoxel or an unknown id gives nothing.
    /// A node of layer 2 ignores the bounds.
    pub async fn leaves(
        &self,
        ids: &[NodeId],
        bounds: Option<VoxelBox>,
        layer: u8,
    ) -> Result<Vec<Vec<NodeId>>> {
        let tops = self.find_nodes(ids).await?;
        let touches = self.layout().touching(bounds);
        let layer = layer.max(1);
        let region = self
            .descend(tops.iter().flatten().cloned().collect(), |id| id.layer() > layer && touches(id))
            .await?;
        let leaves_of = |top: Option<NodeId>| {
            let mut leaves = Vec::new();
            let mut stack = Vec::from_iter(top);
            while let Some(id) = stack.pop() {
                if id.layer() <= layer {
                    leaves.push(id);
                } else {
                    let node = &region.nodes[&id];
                    leaves.extend(node.supervoxels().iter().map(|&id| NodeId::from(id)));
                    stack.extend(node.children().iter().rev().filter(|&&child| touches(child)));
                }
            }
            leaves
        };
        Ok(tops.iter().map(|top| leaves_of(top.as_ref().map(|top| top.id))).collect())
    }

    /// The pairs of layer-2 nodes under `id`, both within `bounds`, that an active edge joins.
    pub async fn layer2_graph(&self, id: NodeId, bounds: Option<VoxelBox>) -> Result<Vec<[NodeId; 2]>> {
        if id.layer() == 1 {
            return self.children(id).await.map(|_| Vec::new());
        }
        let region = self.region_of(id, bounds).await?;
        Ok(distinct(region.bridges().map(|&bridge| bridge.pieces).map(|[a, b]| [a.min(b), a.max(b)])))
    }

    /// All known edges, active or not, among the supervoxels of `id` within `bounds`.
    pub async fn subgraph(&self, id: NodeId, bounds: Option<VoxelBox>) -> Result<Vec<KnownEdge>> {
        if id.layer() == 1 {
            return self.children(id).await.map(|_| Vec::new());
        }
        self.edges_among(&self.region_of(id, bounds).await?.pieces()).await
    }
}
