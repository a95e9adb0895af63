//! Goes up from nodes to their ancestors and roots, as of a given time.

use store::Timestamp;

use super::Hierarchy;
use super::root_lookup::{Ancestry, RootLookup, Start};
use crate::error::{Error, Result};
use crate::ids::{L2Id, NodeId, RootId, SupervoxelId, node_ids};
use crate::model::Chunk;
use crate::support::{Map, Set, distinct};

impl Hierarchy {
    /// For each id that existed at `at`, returns a layer-2 chunk whose index knows the id's imported ancestors.
    async fn indexing_chunks(&self, ids: &[NodeId], at: Timestamp) -> Result<Vec<Option<Chunk>>> {
        let layout = self.layout();
        let higher: Vec<NodeId> = ids.iter().copied().filter(|id| id.layer() != 1).collect();
        let mut nodes = self.nodes.find_many(&higher).await?.into_iter();
        let chunk_for = |&id: &NodeId| {
            if id.layer() == 1 {
                return (self.table.created() <= at && layout.admits(id)).then(|| layout.chunk_of(id));
            }
            let node = nodes.next()?.filter(|node| self.table.time_of(node.birth) <= at)?;
            Some(match node.cross_chunk_edges().first() {
                Some(edge) => layout.chunk_of(edge.l2_nodes[0]),
                None => Chunk::smallest(layout.chunk_of(id).span().min),
            })
        };
        Ok(ids.iter().map(chunk_for).collect())
    }

    pub(crate) async fn ancestry(&self, ids: &[NodeId], at: Timestamp) -> Result<Ancestry> {
        let chunks = self.indexing_chunks(ids, at).await?;
        let indexes = self.chunk_indexes.get_many(chunks.iter().flatten().copied()).await?;
        let start = |(&id, chunk): (&NodeId, Option<Chunk>)| {
            let index = &*indexes[&chunk?];
            let supervoxel = id.as_supervoxel();
            let node = match supervoxel {
                Some(supervoxel) => index.imported_l2_node(supervoxel)?.node(),
                None => id,
            };
            Some(Start { node, supervoxel, index })
        };
        let starts: Vec<Option<Start>> = ids.iter().zip(chunks).map(start).collect();
        RootLookup::new(self, at).run(&starts).await
    }

    pub(crate) async fn ancestors(
        &self,
        ids: &[NodeId],
        layer: u8,
        at: Timestamp,
    ) -> Result<Vec<Option<NodeId>>> {
        let layer = layer.clamp(1, self.layout().layers());
        let (high, low): (Vec<NodeId>, Vec<NodeId>) = ids.iter().partition(|id| id.layer() >= layer);
        let (births, ancestry) = futures::try_join!(self.births(&high), self.ancestry(&low, at))?;
        let mut births = births.into_iter();
        let mut low_indexes = 0..;
        let ancestor = |&id: &NodeId| match id.layer() >= layer {
            true => births.next()?.map(|_| id),
            false => ancestry.path(low_indexes.next()?).iter().copied().find(|node| node.layer() >= layer),
        };
        Ok(ids.iter().map(ancestor).collect())
    }

    pub(crate) async fn roots(&self, ids: &[NodeId], at: Timestamp) -> Result<Vec<Option<RootId>>> {
        let roots = self.ancestors(ids, self.layout().layers(), at).await?;
        Ok(roots.into_iter().map(|root| root.map(RootId::trusted)).collect())
    }

    /// Returns the root of each of `supervoxels` that exists.
    pub(crate) async fn roots_by_supervoxel(
        &self,
        supervoxels: Vec<SupervoxelId>,
        at: Timestamp,
    ) -> Result<Map<SupervoxelId, RootId>> {
        let ids = node_ids(&distinct(supervoxels));
        let roots = self.roots(&ids, at).await?;
        Ok(ids.iter().zip(roots).filter_map(|(id, root)| id.as_supervoxel().zip(root)).collect())
    }

    pub(crate) async fn l2_nodes_of(
        &self,
        supervoxels: &[SupervoxelId],
        at: Timestamp,
    ) -> Result<Vec<Option<L2Id>>> {
        let ancestry = self.ancestry(&node_ids(supervoxels), at).await?;
        Ok((0..supervoxels.len()).map(|index| ancestry.l2_node(index)).collect())
    }

    pub(crate) async fn supervoxels_in(&self, chunk: Chunk) -> Result<Vec<SupervoxelId>> {
        Ok(self.chunk_indexes.get(chunk).await?.supervoxels().collect())
    }

    pub(crate) async fn l2_nodes_in_chunk(
        &self,
        chunk: Chunk,
        at: Timestamp,
    ) -> Result<Vec<(L2Id, SupervoxelId)>> {
        let supervoxels = self.supervoxels_in(chunk).await?;
        let l2_nodes = self.l2_nodes_of(&supervoxels, at).await?;
        let pairs = l2_nodes.into_iter().zip(supervoxels);
        Ok(distinct(pairs.filter_map(|(node, supervoxel)| Some((node?, supervoxel)))))
    }

    pub(crate) async fn minimal_cover(&self, ids: &[NodeId], at: Timestamp) -> Result<Vec<NodeId>> {
        let ancestry = self.ancestry(ids, at).await?;
        if let Some(index) = (0..ids.len()).find(|&index| ancestry.path(index).is_empty()) {
            return Err(Error::unknown_node(ids[index]));
        }
        let mut covered: Set<NodeId> = ids.iter().copied().collect();
        // Ids sort by layer, so children come before their parents.
        for node in self.nodes.get_many(&distinct(ancestry.paths().flatten().copied())).await? {
            if node.members().all(|member| covered.contains(&member)) {
                covered.insert(node.id);
            }
        }
        let highest = |index| {
            ancestry.path(index).iter().copied().rfind(|node| covered.contains(node)).unwrap_or(ids[index])
        };
        Ok(distinct((0..ids.len()).map(highest)))
    }
}
