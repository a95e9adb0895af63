//! Where a neuron touches others.

use store::Timestamp;
use volume::{PointNm, VoxelBox, grid_positions};

use crate::collections::{Components, Set, distinct, place};
use crate::{Error, Graph, NodeId, Result, SupervoxelId};

/// A patch where a node touches one other root: supervoxels of that root which touch the node and each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ContactSite {
    /// The other root.
    pub partner: NodeId,
    /// The summed area of the edges.
    pub area: u64,
    /// The ends of the largest edge: the node's supervoxel, then the partner's.
    pub largest: [SupervoxelId; 2],
}

impl Graph {
    /// The contacts of `id` within `bounds`, with the roots of the time `at`, in the order of those roots.
    pub async fn contact_sites(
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
        let whole = self.region_of(id, None).await?;
        let touches = self.layout().touching(bounds);
        let own: Set<SupervoxelId> = whole.supervoxels().collect();
        let pieces: Vec<_> = whole.pieces().into_iter().filter(|piece| touches(piece.id)).collect();
        let mut contacts = Vec::new();
        for (near, known) in self.edges_leaving(&pieces).await? {
            contacts.extend(
                known
                    .edge
                    .ends()
                    .into_iter()
                    .find(|end| !own.contains(end))
                    .map(|far| (known.area, [near, far])),
            );
        }
        let roots = self.roots_by_supervoxel(contacts.iter().map(|(_, ends)| ends[1]).collect(), at).await?;
        contacts.retain(|(_, ends)| roots.contains_key(&ends[1]));

        let touched = distinct(roots.keys().copied());
        let mut neighbours = Vec::new();
        for chunk in distinct(touched.iter().map(|&supervoxel| self.layout().chunk_of(supervoxel))) {
            let edges = self.edge_file(chunk).all().await?;
            let ends = edges.iter().map(|known| known.edge.ends());
            let in_one_partner =
                ends.filter(|[a, b]| roots.get(a).is_some_and(|root| roots.get(b) == Some(root)));
            neighbours.extend(in_one_partner.map(|ends| ends.map(|end| place(&touched, end))));
        }
        let patches = Components::new(touched.len(), neighbours);
        let mut sites = vec![None; patches.count];
        contacts.sort_unstable_by(|a, b| b.cmp(a));
        for (area, largest) in contacts {
            let first = ContactSite { partner: roots[&largest[1]], area: 0, largest };
            let site = sites[patches.of[place(&touched, largest[1])]].get_or_insert(first);
            site.area = site.area.saturating_add(area);
        }
        let mut sites: Vec<ContactSite> = sites.into_iter().flatten().collect();
        sites.sort_unstable_by_key(|site| (site.partner, site.largest));
        Ok(sites)
    }

    /// The middle voxel of the first supervoxel among those that touch the second.
    /// If the two share no face, the centre of the first one's chunk.
    pub async fn meeting_point(&self, [near, far]: [SupervoxelId; 2]) -> Result<PointNm> {
        let layout = self.layout();
        let chunk = layout.voxels_of(layout.chunk_of(near)).intersect(&layout.bounds());
        let labels = self.volume().read(&self.volume().scales()[0], chunk.grow([1; 3])).await?;
        let faces = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]];
        let touches = |[x, y, z]: [i64; 3]| {
            faces.iter().any(|[dx, dy, dz]| labels.get([x + dx, y + dy, z + dz]) == far.0)
        };
        let contact: Vec<_> =
            grid_positions(chunk).filter(|&voxel| labels.get(voxel) == near.0 && touches(voxel)).collect();
        Ok(layout
            .resolution()
            .centre(&contact.get(contact.len() / 2).map_or(chunk, |&voxel| VoxelBox::of_voxel(voxel))))
    }
}
