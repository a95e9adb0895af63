//! The names that earlier releases used. Each is deprecated, and calls what has replaced it.

#![allow(
    missing_docs,
    clippy::missing_errors_doc,
    reason = "each note names the item that has the documentation"
)]

use store::Timestamp;
use volume::VoxelBox;

use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::history::change_log::Change;
use crate::history::credit::Contribution;
use crate::history::lineage::{PastRoots, RootLineage};
use crate::ids::{L2Id, NodeId, RootId, SupervoxelId, node_ids};
use crate::model::{Chunk, Edge, KnownEdge, Life, Point};
use crate::read::{Outline, Subgraph};

#[deprecated(note = "use `Subgraph`")]
pub type Survey = Subgraph;

impl Subgraph {
    #[deprecated(note = "use `root_at`")]
    pub fn root_of(&self, end: SupervoxelId) -> NodeId {
        self.root_at(end).node()
    }
}

impl KnownEdge {
    #[deprecated(note = "use `fake`")]
    pub fn invented(edge: Edge) -> Self {
        Self::fake(edge)
    }
}

impl Graph {
    #[deprecated(note = "use `roots_of`")]
    pub async fn roots(&self, ids: &[NodeId], at: Timestamp) -> Result<Vec<Option<NodeId>>> {
        Ok(self.roots_of(ids, at).await?.into_iter().map(|root| root.map(RootId::node)).collect())
    }

    #[deprecated(note = "use `root_lives`")]
    pub async fn lives_of_roots(&self, roots: &[NodeId]) -> Result<Vec<Life>> {
        self.root_lives(&self.root_ids(roots)?).await
    }

    #[deprecated(note = "use `l2_graph`")]
    pub async fn layer2_graph(&self, id: NodeId, bounds: Option<VoxelBox>) -> Result<Vec<[NodeId; 2]>> {
        Ok(self.l2_graph(id, bounds).await?.into_iter().map(|pair| pair.map(L2Id::node)).collect())
    }

    #[deprecated(note = "use `l2_path`")]
    pub async fn find_path(&self, points: [Point; 2]) -> Result<Vec<NodeId>> {
        Ok(node_ids(&self.l2_path(points).await?))
    }

    #[deprecated(note = "use `l2_nodes_in_chunk`")]
    pub async fn chunk_members(&self, chunk: Chunk, at: Timestamp) -> Result<Vec<(NodeId, SupervoxelId)>> {
        let members = self.l2_nodes_in_chunk(chunk, at).await?;
        Ok(members.into_iter().map(|(node, supervoxel)| (node.node(), supervoxel)).collect())
    }

    #[deprecated(note = "use `l2_outlines`")]
    pub async fn outlines(&self, ids: &[NodeId]) -> Result<Vec<Outline>> {
        let ids = ids
            .iter()
            .map(|&id| id.as_l2().ok_or_else(|| Error::unknown_node(id)))
            .collect::<Result<Vec<_>>>()?;
        self.l2_outlines(&ids).await
    }

    #[deprecated(note = "use `subgraph_of_root`")]
    pub async fn survey_root(&self, root: NodeId) -> Result<Subgraph> {
        // This accepted a node of any layer above 1, and treated it as the root.
        self.subgraph_of_root(RootId::trusted(root)).await
    }

    #[deprecated(note = "use `subgraph_in_box`")]
    pub async fn survey_box(&self, bounds: VoxelBox) -> Result<Subgraph> {
        self.subgraph_in_box(bounds).await
    }

    #[deprecated(note = "use `lineage_of`")]
    pub async fn lineage(&self, roots: &[NodeId], past: Timestamp, future: Timestamp) -> Result<RootLineage> {
        self.lineage_of(&self.root_ids(roots)?, past, future).await
    }

    #[deprecated(note = "use `past_roots_of`")]
    pub async fn past_roots(
        &self,
        roots: &[NodeId],
        past: Timestamp,
        future: Timestamp,
    ) -> Result<Vec<PastRoots>> {
        self.past_roots_of(&self.root_ids(roots)?, past, future).await
    }

    #[deprecated(note = "use `change_log_of`")]
    pub async fn change_log(&self, root: NodeId) -> Result<Vec<Change>> {
        self.change_log_of(self.root_id(root)?).await
    }

    #[deprecated(note = "use `own_changes_of`")]
    pub async fn own_changes(&self, root: NodeId) -> Result<Vec<Change>> {
        self.own_changes_of(self.root_id(root)?).await
    }

    #[deprecated(note = "use `contributions_to`")]
    pub async fn contributions(&self, root: NodeId, with_voxels: bool) -> Result<Vec<Contribution>> {
        self.contributions_to(self.root_id(root)?, with_voxels).await
    }

    #[deprecated(note = "use `set_root_published`")]
    pub async fn set_published(&self, root: NodeId, is_published: bool) -> Result<()> {
        self.set_root_published(self.root_id(root)?, is_published).await
    }

    #[deprecated(note = "use `published_root_ids`")]
    pub async fn published_roots(&self) -> Result<Vec<NodeId>> {
        Ok(node_ids(&self.published_root_ids().await?))
    }

    #[deprecated(note = "use `snapshot`")]
    pub async fn seal(&self) -> Result<Timestamp> {
        self.snapshot().await
    }

    #[deprecated(note = "use `fence_until`")]
    pub async fn settle_until(&self, time: Timestamp) -> Result<()> {
        self.fence_until(time).await
    }

    #[deprecated(note = "use `recovery_scan`")]
    pub async fn sweep(&self) -> Result<()> {
        self.recovery_scan().await
    }
}
