//! Going down: the parts of some trees that lie in chosen chunks.

use std::sync::Arc;

use volume::VoxelBox;

use crate::collections::{Map, Set, distinct};
use crate::node::{Bridge, Node, Parents};
use crate::{Chunk, Edge, Graph, Layout, NodeId, Result, SupervoxelId};

/// Nodes that exist only while a batch is planned.
pub(crate) type Drafts = Arc<Map<NodeId, Arc<Node>>>;

/// Some nodes, with the descendants of theirs that were chosen.
pub(crate) struct Region {
    pub(crate) nodes: Map<NodeId, Arc<Node>>,
}

impl Region {
    /// The pieces, in order.
    pub(crate) fn pieces(&self) -> Vec<Arc<Node>> {
        let mut pieces: Vec<_> = self.nodes.values().filter(|node| node.piece().is_some()).cloned().collect();
        pieces.sort_unstable_by_key(|piece| piece.id);
        pieces
    }

    pub(crate) fn supervoxels(&self) -> impl Iterator<Item = SupervoxelId> {
        self.nodes.values().flat_map(|node| node.supervoxels()).copied()
    }

    /// The piece of each supervoxel in `wanted` that the region holds.
    pub(crate) fn pieces_of(
        &self,
        wanted: impl IntoIterator<Item = SupervoxelId>,
    ) -> Map<SupervoxelId, NodeId> {
        let wanted = distinct(wanted);
        self.nodes.values().flat_map(|node| node.supervoxels_among(&wanted).map(|id| (id, node.id))).collect()
    }

    /// The bridges with both ends inside.
    pub(crate) fn bridges(&self) -> impl Iterator<Item = &Bridge> {
        let all = self.nodes.values().flat_map(|node| node.bridges());
        all.filter(|bridge| bridge.pieces.iter().all(|piece| self.nodes.contains_key(piece)))
    }

    /// Those of `edges` that are active. The region must hold their ends.
    pub(crate) fn active_among(&self, edges: &[Edge]) -> Set<Edge> {
        let wanted: Set<Edge> = edges.iter().copied().collect();
        let pieces = distinct(self.pieces_of(edges.iter().map(|edge| edge.ends()[0])).into_values());
        let inner =
            pieces.iter().filter_map(|id| self.nodes[id].piece()).flat_map(|piece| piece.active_edges());
        inner.chain(self.bridges().map(|bridge| bridge.edge)).filter(|edge| wanted.contains(edge)).collect()
    }

    /// Meaningful where the trees share no node.
    pub(crate) fn parents(&self) -> Parents {
        let steps =
            self.nodes.values().flat_map(|node| node.children().iter().map(|&child| (child, node.id)));
        steps.filter(|(child, _)| self.nodes.contains_key(child)).collect()
    }
}

impl Layout {
    /// Tells whether a node's chunk touches `bounds`. Without bounds, all do.
    pub(crate) fn touching(&self, bounds: Option<VoxelBox>) -> impl Fn(NodeId) -> bool {
        let chunks = bounds.map(|bounds| self.chunks_in(&bounds));
        move |id| chunks.is_none_or(|chunks| !self.chunk_of(id).span().intersect(&chunks).is_empty())
    }
}

impl Graph {
    /// `tops`, and those of their descendants that `is_chosen` leads to, at one round trip a layer at most.
    pub(crate) async fn descend(
        &self,
        tops: Vec<Arc<Node>>,
        is_chosen: impl Fn(NodeId) -> bool,
    ) -> Result<Region> {
        self.descend_through(&Drafts::default(), tops, is_chosen).await
    }

    async fn nodes_or_drafts(&self, drafts: &Drafts, mut ids: Vec<NodeId>) -> Result<Vec<Arc<Node>>> {
        let drafted: Vec<_> =
            ids.extract_if(.., |id| drafts.contains_key(id)).map(|id| drafts[&id].clone()).collect();
        Ok(self.nodes(&ids).await?.into_iter().chain(drafted).collect())
    }

    async fn descend_through(
        &self,
        drafts: &Drafts,
        tops: Vec<Arc<Node>>,
        is_chosen: impl Fn(NodeId) -> bool,
    ) -> Result<Region> {
        let mut nodes = Map::default();
        let mut level = tops;
        while !level.is_empty() {
            nodes.extend(level.iter().map(|node| (node.id, node.clone())));
            let children = level.iter().flat_map(|node| node.children()).copied();
            level = self
                .nodes_or_drafts(
                    drafts,
                    distinct(children.filter(|&id| is_chosen(id) && !nodes.contains_key(&id))),
                )
                .await?;
        }
        Ok(Region { nodes })
    }

    /// A node that a caller names, within `bounds`. A piece is taken whole.
    pub(crate) async fn region_of(&self, id: NodeId, bounds: Option<VoxelBox>) -> Result<Region> {
        self.descend(vec![self.find_node(id).await?], self.layout().touching(bounds)).await
    }

    /// The roots of an edit, within `bounds` and in the chunks of `supervoxels`.
    pub(crate) async fn region_around(
        &self,
        drafts: &Drafts,
        roots: &[NodeId],
        bounds: Option<VoxelBox>,
        supervoxels: &[SupervoxelId],
    ) -> Result<Region> {
        let layout = self.layout();
        let above = |&supervoxel: &SupervoxelId| {
            (2..layout.layers()).map(move |layer| layout.chunk_of(supervoxel).within(layer))
        };
        let (chunks, touches): (Set<Chunk>, _) =
            (supervoxels.iter().flat_map(above).collect(), layout.touching(bounds));
        let is_chosen = |id| chunks.contains(&layout.chunk_of(id)) || bounds.is_some() && touches(id);
        self.descend_through(drafts, self.nodes_or_drafts(drafts, roots.to_vec()).await?, is_chosen).await
    }
}
