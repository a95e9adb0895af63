//! All that the shape of a layer-2 node depends on.

use store::Timestamp;

use crate::collections::{Map, distinct};
use crate::{Edge, Error, Graph, NodeId, Result, SupervoxelId};

/// A node of layer 2, and where it goes on into other chunks.
/// It never changes, because an edit replaces the nodes at both ends of each edge that it changes.
#[derive(Clone, Debug)]
pub struct Outline {
    /// Sorted.
    pub supervoxels: Vec<SupervoxelId>,
    /// The active edges that leave its chunk.
    pub outgoing: Vec<Edge>,
}

impl Graph {
    /// The outline of each of some different layer-2 nodes, retired or not.
    pub async fn outlines(&self, ids: &[NodeId]) -> Result<Vec<Outline>> {
        let layout = self.layout();
        let mut outlines = Vec::with_capacity(ids.len());
        for (&id, node) in ids.iter().zip(self.find_nodes(ids).await?) {
            let node = node.filter(|_| id.layer() == 2).ok_or_else(|| Error::unknown_node(id))?;
            outlines.push(Outline { supervoxels: node.supervoxels().to_vec(), outgoing: Vec::new() });
        }
        let (imported, edited): (Vec<usize>, Vec<usize>) =
            (0..ids.len()).partition(|&at| layout.is_imported(ids[at]));

        let members = imported
            .iter()
            .flat_map(|&at| outlines[at].supervoxels.iter().map(move |&supervoxel| (supervoxel, at)));
        let owner: Map<SupervoxelId, usize> = members.collect();
        let imported = distinct(imported.iter().map(|&at| ids[at]));
        for share in imported.chunk_by(|&a, &b| layout.chunk_of(a) == layout.chunk_of(b)) {
            let chunk = layout.chunk_of(share[0]);
            let edges = self.edge_file(chunk).under(share).await?;
            for known in
                edges.iter().filter(|known| known.active_at_import && layout.layer_of(known.edge) > 2)
            {
                let here = known.edge.ends().into_iter().find(|&end| layout.chunk_of(end) == chunk);
                if let Some(&at) = here.and_then(|end| owner.get(&end)) {
                    outlines[at].outgoing.push(known.edge);
                }
            }
        }

        let ancestry =
            self.ancestry(&edited.iter().map(|&at| ids[at]).collect::<Vec<_>>(), Timestamp::MAX).await?;
        for (index, at) in edited.into_iter().enumerate() {
            let ancestors = self.nodes(ancestry.way(index)).await?;
            let bridges = ancestors
                .iter()
                .flat_map(|node| node.bridges())
                .filter(|bridge| bridge.pieces.contains(&ids[at]));
            outlines[at].outgoing = bridges.map(|bridge| bridge.edge).collect();
        }
        Ok(outlines)
    }
}
