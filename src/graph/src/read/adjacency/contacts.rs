//! Finds where a neuron touches others.

use store::Timestamp;
use volume::VoxelBox;

use super::Adjacency;
use crate::error::{Error, Result};
use crate::ids::{NodeId, SupervoxelId};
use crate::support::{Components, Set, distinct, index_in};

/// A patch where a node touches one other root. It is a group of that root's supervoxels which touch the node
/// and each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ContactSite {
    /// The root that the node touches.
    pub partner: NodeId,
    /// The total area of the edges in the patch.
    pub area: u64,
    /// The ends of the edge with the largest area. The node's supervoxel comes first, and then the partner's.
    pub largest: [SupervoxelId; 2],
}

impl Adjacency {
    pub(crate) async fn contact_sites(
        &self,
        id: NodeId,
        bounds: Option<VoxelBox>,
        at: Timestamp,
    ) -> Result<Vec<ContactSite>> {
        if id.layer() == 1 {
            return Err(Error::Refused(format!(
                "{id} is a supervoxel: ask for the contacts of its layer-2 node or its root"
            )));
        }
        let layout = self.hierarchy.layout();
        let whole = self.hierarchy.region_of(id, None).await?;
        let touches = layout.touching(bounds);
        let own: Set<SupervoxelId> = whole.supervoxels().collect();
        let l2_nodes: Vec<_> = whole.l2_nodes().into_iter().filter(|node| touches(node.id)).collect();
        let mut contacts = Vec::new();
        for (near, known) in self.edges.leaving(&l2_nodes).await? {
            contacts.extend(
                known
                    .edge
                    .ends()
                    .into_iter()
                    .find(|end| !own.contains(end))
                    .map(|far| (known.area, [near, far])),
            );
        }
        let roots = self
            .hierarchy
            .roots_by_supervoxel(contacts.iter().map(|(_, ends)| ends[1]).collect(), at)
            .await?;
        contacts.retain(|(_, ends)| roots.contains_key(&ends[1]));

        let touched = distinct(roots.keys().copied());
        let mut neighbours = Vec::new();
        for in_chunk in touched.chunk_by(|&a, &b| layout.chunk_of(a) == layout.chunk_of(b)) {
            let chunk = layout.chunk_of(in_chunk[0]);
            let index = self.chunk_indexes.get(chunk).await?;
            let imported = distinct(in_chunk.iter().filter_map(|&id| index.imported_l2_node(id)));
            let edges = self.edges.file(chunk).under(&imported).await?;
            let ends = edges.iter().map(|known| known.edge.ends());
            let in_one_partner =
                ends.filter(|[a, b]| roots.get(a).is_some_and(|root| roots.get(b) == Some(root)));
            neighbours.extend(in_one_partner.map(|ends| ends.map(|end| index_in(&touched, end))));
        }
        let patches = Components::new(touched.len(), neighbours);
        let mut sites = vec![None; patches.count];
        contacts.sort_unstable_by(|a, b| b.cmp(a));
        for (area, largest) in contacts {
            let first = ContactSite { partner: roots[&largest[1]].node(), area: 0, largest };
            let site = sites[patches.of[index_in(&touched, largest[1])]].get_or_insert(first);
            site.area = site.area.saturating_add(area);
        }
        let mut sites: Vec<ContactSite> = sites.into_iter().flatten().collect();
        sites.sort_unstable_by_key(|site| (site.partner, site.largest));
        Ok(sites)
    }
}
