//! Everything that the shape of an L2 node depends on, for meshing and measuring it.

use store::Timestamp;

use super::Adjacency;
use crate::error::{Error, Result};
use crate::ids::{L2Id, SupervoxelId, node_ids};
use crate::model::Edge;
use crate::support::{Map, distinct};

/// The supervoxels of an L2 node, and the edges by which it continues into other chunks.
///
/// It never changes, because an edit replaces the L2 nodes at both ends of each edge that it changes.
#[derive(Clone, Debug)]
pub struct Outline {
    /// The node's supervoxels, sorted.
    pub supervoxels: Vec<SupervoxelId>,
    /// The active cross-chunk edges that have one end in the node.
    pub outgoing: Vec<Edge>,
}

impl Adjacency {
    pub(crate) async fn outlines(&self, ids: &[L2Id]) -> Result<Vec<Outline>> {
        let layout = self.hierarchy.layout();
        let mut outlines = Vec::with_capacity(ids.len());
        for (&id, node) in ids.iter().zip(self.nodes.find_many(&node_ids(ids)).await?) {
            let node = node.filter(|node| node.as_l2().is_some()).ok_or_else(|| Error::unknown_node(id))?;
            outlines.push(Outline { supervoxels: node.supervoxels().to_vec(), outgoing: Vec::new() });
        }
        let (imported, edited): (Vec<usize>, Vec<usize>) =
            (0..ids.len()).partition(|&at| layout.is_imported(ids[at].node()));

        // The edges of an imported node are in its chunk's file, which is cheaper to read than its ancestors.
        let members = imported
            .iter()
            .flat_map(|&at| outlines[at].supervoxels.iter().map(move |&supervoxel| (supervoxel, at)));
        let owner: Map<SupervoxelId, usize> = members.collect();
        let imported = distinct(imported.iter().map(|&at| ids[at]));
        for in_chunk in imported.chunk_by(|&a, &b| layout.chunk_of(a) == layout.chunk_of(b)) {
            let chunk = layout.chunk_of(in_chunk[0]);
            let edges = self.edges.file(chunk).under(in_chunk).await?;
            for known in
                edges.iter().filter(|known| known.active_at_import && layout.layer_of(known.edge) > 2)
            {
                let here = known.edge.ends().into_iter().find(|&end| layout.chunk_of(end) == chunk);
                if let Some(&at) = here.and_then(|end| owner.get(&end)) {
                    outlines[at].outgoing.push(known.edge);
                }
            }
        }

        // For a node that an edit made, only its ancestors know which of its edges are active.
        let edited_ids = Vec::from_iter(edited.iter().map(|&at| ids[at].node()));
        let ancestry = self.hierarchy.ancestry(&edited_ids, Timestamp::MAX).await?;
        for (index, at) in edited.into_iter().enumerate() {
            let ancestors = self.nodes.get_many(ancestry.path(index)).await?;
            let crossings = ancestors.iter().flat_map(|node| node.cross_chunk_edges());
            let own = crossings.filter(|crossing| crossing.l2_nodes.contains(&ids[at]));
            outlines[at].outgoing = own.map(|crossing| crossing.edge).collect();
        }
        Ok(outlines)
    }
}
