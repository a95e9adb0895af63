//! Goes down from nodes to their descendants. Nodes never change, so none of this depends on the time.

use std::sync::Arc;

use volume::VoxelBox;

use super::Hierarchy;
use crate::error::Result;
use crate::ids::{L2Id, NodeId, RootId, SupervoxelId, node_ids};
use crate::model::{Chunk, DraftNodes, Node, Region};
use crate::support::{Set, distinct};

impl Hierarchy {
    async fn nodes_or_drafts(&self, drafts: &DraftNodes, mut ids: Vec<NodeId>) -> Result<Vec<Arc<Node>>> {
        let drafted: Vec<_> =
            ids.extract_if(.., |id| drafts.contains_key(id)).map(|id| drafts[&id].clone()).collect();
        Ok(self.nodes.get_many(&ids).await?.into_iter().chain(drafted).collect())
    }

    async fn descend_through(
        &self,
        drafts: &DraftNodes,
        tops: Vec<Arc<Node>>,
        is_chosen: impl Fn(NodeId) -> bool,
    ) -> Result<Region> {
        let mut region = Region::default();
        let mut level = tops;
        while !level.is_empty() {
            region.add(&level);
            let children = level.iter().flat_map(|node| node.children()).copied();
            let wanted = distinct(children.filter(|&id| is_chosen(id) && !region.contains(id)));
            level = self.nodes_or_drafts(drafts, wanted).await?;
        }
        Ok(region)
    }

    /// Loads `tops`, which must exist, and descends into each child that `is_chosen`.
    /// It takes at most one round trip for each layer.
    pub(crate) async fn descend(
        &self,
        tops: &[NodeId],
        is_chosen: impl Fn(NodeId) -> bool,
    ) -> Result<Region> {
        self.descend_through(&DraftNodes::default(), self.nodes.get_many(tops).await?, is_chosen).await
    }

    /// Loads a node that a client names, with its descendants in the chunks that overlap `bounds`.
    pub(crate) async fn region_of(&self, id: NodeId, bounds: Option<VoxelBox>) -> Result<Region> {
        let top = self.nodes.find(id).await?;
        self.descend_through(&DraftNodes::default(), vec![top], self.layout().touching(bounds)).await
    }

    /// Loads the roots of an edit, with their descendants in the chunks of `supervoxels` and, if `bounds` is
    /// given, in the chunks that overlap it.
    pub(crate) async fn region_around(
        &self,
        drafts: &DraftNodes,
        roots: &[RootId],
        bounds: Option<VoxelBox>,
        supervoxels: &[SupervoxelId],
    ) -> Result<Region> {
        let layout = self.layout();
        let above = |&supervoxel: &SupervoxelId| {
            (2..layout.layers()).map(move |layer| layout.chunk_of(supervoxel).within(layer))
        };
        let chunks: Set<Chunk> = supervoxels.iter().flat_map(above).collect();
        let touches = layout.touching(bounds);
        let is_chosen = |id| chunks.contains(&layout.chunk_of(id)) || bounds.is_some() && touches(id);
        self.descend_through(drafts, self.nodes_or_drafts(drafts, node_ids(roots)).await?, is_chosen).await
    }

    pub(crate) async fn children(&self, id: NodeId) -> Result<Vec<NodeId>> {
        if id.layer() == 1 {
            return self.ensure_exists(id).await.map(|()| Vec::new());
        }
        Ok(self.nodes.find(id).await?.members().collect())
    }

    pub(crate) async fn leaves(
        &self,
        ids: &[NodeId],
        bounds: Option<VoxelBox>,
        layer: u8,
    ) -> Result<Vec<Vec<NodeId>>> {
        let tops = self.nodes.find_many(ids).await?;
        let touches = self.layout().touching(bounds);
        let layer = layer.max(1);
        let found = tops.iter().flatten().cloned().collect();
        let region = self
            .descend_through(&DraftNodes::default(), found, |id| id.layer() > layer && touches(id))
            .await?;
        let leaves_of = |top: Option<NodeId>| {
            let mut leaves = Vec::new();
            let mut stack = Vec::from_iter(top);
            while let Some(id) = stack.pop() {
                if id.layer() <= layer {
                    leaves.push(id);
                } else {
                    let node = region.node(id);
                    leaves.extend(node.supervoxels().iter().map(|&id| NodeId::from(id)));
                    stack.extend(node.children().iter().rev().filter(|&&child| touches(child)));
                }
            }
            leaves
        };
        Ok(tops.iter().map(|top| leaves_of(top.as_ref().map(|top| top.id))).collect())
    }

    pub(crate) async fn l2_leaves(&self, ids: &[NodeId], bounds: Option<VoxelBox>) -> Result<Vec<Vec<L2Id>>> {
        let leaves = self.leaves(ids, bounds, 2).await?.into_iter();
        Ok(leaves.map(|leaves| leaves.into_iter().map(L2Id::trusted).collect()).collect())
    }

    pub(crate) async fn l2_graph(&self, id: NodeId, bounds: Option<VoxelBox>) -> Result<Vec<[L2Id; 2]>> {
        if id.layer() == 1 {
            return self.ensure_exists(id).await.map(|()| Vec::new());
        }
        let region = self.region_of(id, bounds).await?;
        Ok(distinct(region.cross_chunk_edges().map(|edge| edge.l2_nodes).map(|[a, b]| [a.min(b), a.max(b)])))
    }

    pub(crate) async fn supervoxel_counts(&self, ids: &[NodeId], most: usize) -> Result<Vec<usize>> {
        let mut counts = vec![0; ids.len()];
        let mut level = Vec::from_iter(ids.iter().copied().enumerate());
        while !level.is_empty() {
            let nodes = self.nodes.get_many(&Vec::from_iter(level.iter().map(|entry| entry.1))).await?;
            let mut below = Vec::new();
            for (&(owner, _), node) in level.iter().zip(&nodes) {
                counts[owner] += node.supervoxels().len();
                below.extend(node.children().iter().map(|&child| (owner, child)));
            }
            level.clear();
            // Every node holds at least one supervoxel, so enough unread nodes reach the limit without being read.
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
