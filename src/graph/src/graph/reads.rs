//! The methods of [`Graph`] that read nodes, edges and voxels.

use store::Timestamp;
use volume::{Labels, PointNm, VoxelBox};

use super::Graph;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::ids::{L2Id, NodeId, RootId, SupervoxelId};
use crate::model::{Chunk, Click, KnownEdge, Life, Point};
use crate::read::{self, ContactSite, Outline, Subgraph};

impl Graph {
    /// Returns the root of each id at the time `at`, or `None` for an id that did not exist then.
    ///
    /// A root maps to itself, whatever the time. A node that an edit has replaced maps to the last root that it
    /// was in.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn roots_of(&self, ids: &[NodeId], at: Timestamp) -> Result<Vec<Option<RootId>>> {
        self.hierarchy.roots(ids, at).await
    }

    /// Returns the L2 node of each supervoxel at the time `at`, or `None` for one that did not exist then.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn l2_nodes_of(
        &self,
        supervoxels: &[SupervoxelId],
        at: Timestamp,
    ) -> Result<Vec<Option<L2Id>>> {
        self.hierarchy.l2_nodes_of(supervoxels, at).await
    }

    /// Returns the lowest ancestor at or above `layer` of each id, or `None` for an id that did not exist at
    /// the time `at`.
    ///
    /// A node that is already that high maps to itself. A node that an edit has replaced is looked up in the
    /// last root that it was in.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn ancestors(&self, ids: &[NodeId], layer: u8, at: Timestamp) -> Result<Vec<Option<NodeId>>> {
        self.hierarchy.ancestors(ids, layer, at).await
    }

    /// Returns the highest nodes that, at the time `at`, together held exactly the supervoxels of `ids`. They
    /// are sorted.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if an id did not exist at that time.
    pub async fn minimal_cover(&self, ids: &[NodeId], at: Timestamp) -> Result<Vec<NodeId>> {
        self.hierarchy.minimal_cover(ids, at).await
    }

    /// Returns the time at which each node of any layer was born, or `None` for an unknown id.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn births(&self, ids: &[NodeId]) -> Result<Vec<Option<Timestamp>>> {
        self.hierarchy.births(ids).await
    }

    /// Returns the life of each id that is a root, and `None` for any other id.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn lives(&self, ids: &[NodeId]) -> Result<Vec<Option<Life>>> {
        self.hierarchy.lives(ids).await
    }

    /// Returns the life of each root.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if one of the roots does not exist.
    pub async fn root_lives(&self, roots: &[RootId]) -> Result<Vec<Life>> {
        self.hierarchy.root_lives(roots).await
    }

    /// Returns the children of a node. Those of an L2 node are its supervoxels, and a supervoxel has none.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the node does not exist.
    pub async fn children(&self, id: NodeId) -> Result<Vec<NodeId>> {
        self.hierarchy.children(id).await
    }

    /// Returns, for each id, its highest descendants at or below `layer` whose chunks overlap `bounds`. With a
    /// `layer` of 1, those are its supervoxels.
    ///
    /// A node that is already that low gives itself, and a supervoxel or an unknown id gives nothing. For an L2
    /// node, the bounds are ignored.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn leaves(
        &self,
        ids: &[NodeId],
        bounds: Option<VoxelBox>,
        layer: u8,
    ) -> Result<Vec<Vec<NodeId>>> {
        self.hierarchy.leaves(ids, bounds, layer).await
    }

    /// Returns the L2 nodes under each id, as [`Self::leaves`] does for layer 2.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn l2_leaves(&self, ids: &[NodeId], bounds: Option<VoxelBox>) -> Result<Vec<Vec<L2Id>>> {
        self.hierarchy.l2_leaves(ids, bounds).await
    }

    /// Returns the pairs of L2 nodes under `id` that an active edge joins, where both lie in chunks that
    /// overlap `bounds`.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the node does not exist.
    pub async fn l2_graph(&self, id: NodeId, bounds: Option<VoxelBox>) -> Result<Vec<[L2Id; 2]>> {
        self.hierarchy.l2_graph(id, bounds).await
    }

    /// Returns the path with the fewest L2 nodes between two points of one neuron.
    ///
    /// If both points name the same root, the path runs in that root even if it is retired. Otherwise it runs
    /// in the current root of the two supervoxels.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if the points are in different roots, or fail as in [`Self::resolve`].
    pub async fn l2_path(&self, points: [Point; 2]) -> Result<Vec<L2Id>> {
        read::l2_path(&self.hierarchy, &self.volume, points).await
    }

    /// Returns how many supervoxels each node has, counting no further than `most`. The cost depends on `most`,
    /// and not on the size of the nodes.
    ///
    /// # Errors
    ///
    /// The nodes must exist and be above layer 1. Any other id is reported as damage, with [`Error::Store`].
    pub async fn supervoxel_counts(&self, ids: &[NodeId], most: usize) -> Result<Vec<usize>> {
        self.hierarchy.supervoxel_counts(ids, most).await
    }

    /// Returns the supervoxels of a chunk of layer 2, in order.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn supervoxels_in(&self, chunk: Chunk) -> Result<Vec<SupervoxelId>> {
        self.hierarchy.supervoxels_in(chunk).await
    }

    /// Returns each supervoxel of a chunk of layer 2 with the L2 node that held it at the time `at`, sorted by
    /// L2 node.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn l2_nodes_in_chunk(&self, chunk: Chunk, at: Timestamp) -> Result<Vec<(L2Id, SupervoxelId)>> {
        self.hierarchy.l2_nodes_in_chunk(chunk, at).await
    }

    /// Returns the nodes that the import made in a chunk below the top layer, in order.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn imported_nodes(&self, chunk: Chunk) -> Result<Vec<NodeId>> {
        self.stores.nodes.imported_in(chunk).await
    }

    /// Returns the outline of each L2 node, whether or not an edit has replaced it. No id may be repeated.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if a node does not exist, and with [`Error::File`] if an edge file cannot
    /// be read.
    pub async fn l2_outlines(&self, ids: &[L2Id]) -> Result<Vec<Outline>> {
        self.adjacency.outlines(ids).await
    }

    /// Returns all known edges, active or not, among the supervoxels of `id` in the chunks that overlap
    /// `bounds`.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the node does not exist, and with [`Error::File`] if an edge file
    /// cannot be read.
    pub async fn subgraph(&self, id: NodeId, bounds: Option<VoxelBox>) -> Result<Vec<KnownEdge>> {
        self.adjacency.edges_under(id, bounds).await
    }

    /// Returns the edges inside a current root, and those between it and other roots.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the root does not exist, and with [`Error::File`] if an edge file
    /// cannot be read.
    pub async fn subgraph_of_root(&self, root: RootId) -> Result<Subgraph> {
        self.adjacency.subgraph_of_root(root).await
    }

    /// Returns the edges in the chunks that overlap a box, and those that leave these chunks for another root.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::File`] if an edge file cannot be read.
    pub async fn subgraph_in_box(&self, bounds: VoxelBox) -> Result<Subgraph> {
        self.adjacency.subgraph_in_box(bounds).await
    }

    /// Returns the places within `bounds` where a node touches the roots of the time `at`, sorted by those
    /// roots.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if `id` is a supervoxel, with [`Error::NotFound`] if it does not exist,
    /// and with [`Error::File`] if an edge file cannot be read.
    pub async fn contact_sites(
        &self,
        id: NodeId,
        bounds: Option<VoxelBox>,
        at: Timestamp,
    ) -> Result<Vec<ContactSite>> {
        self.adjacency.contact_sites(id, bounds, at).await
    }

    /// Returns a point where two supervoxels meet: the middle one of the first supervoxel's voxels that touch
    /// the second. If the two share no face, it returns the centre of the first one's chunk.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::File`] if the volume cannot be read.
    pub async fn meeting_point(&self, ends: [SupervoxelId; 2]) -> Result<PointNm> {
        self.volume.meeting_point(ends).await
    }

    /// Returns the supervoxel at each position, or `None` on the background and just outside the volume.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if a position is not finite or is far outside the volume, and with
    /// [`Error::File`] if the volume cannot be read.
    pub async fn supervoxels_at(&self, positions: &[PointNm]) -> Result<Vec<Option<SupervoxelId>>> {
        self.volume.supervoxels_at(positions).await
    }

    /// Finds the supervoxel that each point means.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if a point is far outside the volume, or if its node has no voxel near it.
    /// Fails with [`Error::NotFound`] if a point's node is unknown, and with [`Error::File`] if the volume
    /// cannot be read.
    pub async fn resolve(&self, points: &[Point]) -> Result<Vec<Click>> {
        self.volume.resolve(points).await
    }

    /// Returns the root of each voxel in a box at the time `at`, with 0 for the background.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::File`] if the volume cannot be read.
    pub async fn root_labels(&self, bounds: VoxelBox, at: Timestamp) -> Result<Labels> {
        self.volume.root_labels(bounds, at).await
    }
}
