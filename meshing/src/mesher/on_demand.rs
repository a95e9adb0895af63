//! Serves the fragments of one table: from the cache, from storage, or by building them.

use std::sync::Arc;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::{StreamExt, TryStreamExt};
use graph::{Chunk, Error, Graph, NodeId, Progress, Result};
use volume::{PointNm, VoxelBox};

use crate::builder::{self, FragmentBuilder};
use crate::cache::FragmentCache;
use crate::fragment_store::{FragmentStore, set_name};
use crate::settings::Settings;
use crate::surface::Surface;

/// The number of fragments that are fetched at the same time for stitching.
const FRAGMENTS_AT_ONCE: usize = 16;

/// The meshes of one table, made with one choice of [`Settings`].
///
/// Get one from [`MeshService::mesher`](crate::MeshService::mesher), which has an example.
pub struct Mesher {
    graph: Arc<Graph>,
    builder: FragmentBuilder,
    store: FragmentStore,
    cache: Arc<FragmentCache>,
    /// Identifies the table and the fragment set, so that no two share a cache entry or a client's address.
    tag: Arc<str>,
}

impl Mesher {
    pub(crate) fn new(graph: Arc<Graph>, settings: Settings, cache: Arc<FragmentCache>) -> Self {
        Self {
            builder: FragmentBuilder::new(graph.clone(), settings),
            store: FragmentStore::new(&graph, settings),
            tag: format!("{}/{}", graph.identity(), set_name(settings)).into(),
            cache,
            graph,
        }
    }

    pub(crate) fn graph(&self) -> &Graph {
        &self.graph
    }

    /// Returns the settings that these meshes are made with.
    pub fn settings(&self) -> Settings {
        self.builder.settings()
    }

    /// Returns the name of the folder in which clients look for the fragments.
    ///
    /// A file in that folder never changes, so clients may cache it. Another scale or error gives another
    /// folder.
    pub fn folder(&self) -> String {
        format!("meshes-{:08x}", crc32fast::hash(self.tag.as_bytes()))
    }

    /// Returns the spacing, in nanometres, of the grid on which all vertices lie.
    pub fn grid_step(&self) -> f64 {
        self.builder.grid_step()
    }

    /// Lists the fewest nodes whose fragments cover node `id`, or the part of it in chunks that touch
    /// `bounds`.
    ///
    /// No listed node is above `layer`, which is first clamped to the layers that have fragments.
    ///
    /// # Errors
    ///
    /// Returns [`Error::NotFound`] if the node does not exist, and a storage error if the graph cannot be
    /// read.
    pub async fn manifest(&self, id: NodeId, bounds: Option<VoxelBox>, layer: u8) -> Result<Vec<NodeId>> {
        self.ensure_exists(id).await?;
        Ok(self.graph.leaves(&[id], bounds, layer.clamp(2, self.settings().max_layer)).await?.concat())
    }

    /// Returns the mesh of one node, encoded with Draco.
    ///
    /// A fragment that is not stored yet is built and stored. It is built once, however many callers are
    /// waiting.
    ///
    /// # Errors
    ///
    /// Returns [`Error::NotFound`] for an unknown id, a supervoxel or a root, since only the layers between
    /// have fragments. Returns a storage error if the graph, the voxels or a stored fragment cannot be read,
    /// or if Draco rejects the mesh. A failure to store the new fragment is only logged.
    pub fn fragment(&self, id: NodeId) -> BoxFuture<'_, Result<Bytes>> {
        Box::pin(async move {
            if !(2..self.graph.layout().layers()).contains(&id.layer()) {
                return Err(Error::NotFound(format!(
                    "nodes of layer {} have no mesh of their own",
                    id.layer()
                )));
            }
            self.cache.get_or_load(self.tag.clone(), id, self.read_or_build(id)).await
        })
    }

    /// Returns the whole surface of a root, or of any node from layer 2 up, with its fragments welded
    /// together.
    ///
    /// # Errors
    ///
    /// Returns [`Error::NotFound`] if the node does not exist, and a storage error if one of its fragments
    /// cannot be read, built or decoded.
    pub async fn surface(&self, id: NodeId) -> Result<Surface> {
        self.stitch(self.manifest(id, None, u8::MAX).await?).await
    }

    /// Returns the vertex of a node's surface that is nearest to the mean of all its vertices.
    ///
    /// Returns `None` if the node has no surface.
    ///
    /// # Errors
    ///
    /// Fails for the same reasons as [`Self::surface`].
    pub async fn central_point(&self, id: NodeId) -> Result<Option<PointNm>> {
        let points: Vec<[f64; 3]> =
            self.surface(id).await?.vertices.iter().map(|vertex| vertex.map(f64::from)).collect();
        let mean =
            [0, 1, 2].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
        let distance = |point: &[f64; 3]| (0..3).map(|axis| (point[axis] - mean[axis]).powi(2)).sum::<f64>();
        Ok(points.into_iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).map(PointNm))
    }

    /// Gives a copy of the table these settings, and the fragments that [`Self::mesh_all`] has packed.
    ///
    /// The copy builds all other fragments again when they are asked for.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Refused`] if the settings do not fit the copy's volume, and [`Error::File`] if a file
    /// cannot be read or written.
    pub async fn copy_to(&self, copy: Arc<Graph>, progress: Progress<'_>) -> Result<()> {
        self.settings().store(&copy).await?;
        self.store.copy_packs_to(&FragmentStore::new(&copy, self.settings()), progress).await
    }

    /// Builds the missing fragments of an edited node, and of the nodes below it that edits have made.
    ///
    /// Imported nodes below it are meshed only if one of those fragments is stitched from them.
    pub(crate) async fn mesh_edited(&self, id: NodeId) -> Result<()> {
        let cover = self.manifest(id, None, u8::MAX).await?;
        for node in cover.into_iter().filter(|&node| node == id || !self.graph.layout().is_imported(node)) {
            self.fragment(node).await?;
        }
        Ok(())
    }

    /// Builds the fragments of all imported nodes of a chunk, and stores them as one pack.
    ///
    /// Returns the number of fragments built, which is zero if the chunk already has its pack.
    pub(super) async fn pack_chunk(&self, chunk: Chunk) -> Result<u64> {
        if self.store.has_pack(chunk).await? {
            return Ok(0);
        }
        let ids = self.graph.imported_nodes(chunk).await?;
        if !ids.is_empty() {
            self.store.write_pack(chunk, &ids, &self.build(chunk, &ids).await?).await?;
        }
        Ok(ids.len() as u64)
    }

    async fn ensure_exists(&self, id: NodeId) -> Result<()> {
        self.graph.births(&[id]).await?[0].map(drop).ok_or_else(|| Error::unknown_node(id))
    }

    async fn read_or_build(&self, id: NodeId) -> Result<Bytes> {
        self.ensure_exists(id).await?;
        if let Some(fragment) = self.store.read(id).await? {
            return Ok(fragment);
        }
        let fragment = self.build(self.graph.layout().chunk_of(id), &[id]).await?.remove(0);
        // The table may have been deleted meanwhile, and nothing would then remove the file.
        if !self.graph().is_outdated()
            && let Err(error) = self.store.write(id, &fragment).await
        {
            graph::report(format_args!("the mesh of node {id} is served but not stored: {error}"));
        }
        Ok(fragment)
    }

    /// Builds the fragments of some nodes of one chunk, which must all have existed at the same time.
    ///
    /// L2 nodes are meshed from their voxels. A parent node is stitched from the fragments of its children.
    async fn build(&self, chunk: Chunk, ids: &[NodeId]) -> Result<Vec<Bytes>> {
        if chunk.layer == 2 {
            let surfaces = self.builder.l2_surfaces(chunk, ids).await?;
            return ids.iter().zip(surfaces).map(|(&id, surface)| self.builder.encode(id, surface)).collect();
        }
        let mut fragments = Vec::new();
        for &id in ids {
            let surface = self.stitch(self.graph.children(id).await?).await?;
            fragments.push(self.builder.encode(id, surface)?);
        }
        Ok(fragments)
    }

    async fn decoded(&self, id: NodeId) -> Result<Surface> {
        builder::decode(id, &self.fragment(id).await?)
    }

    /// Welds the fragments of some nodes into one surface.
    async fn stitch(&self, ids: Vec<NodeId>) -> Result<Surface> {
        let parts: Vec<_> = ids.into_iter().map(|id| self.decoded(id)).collect();
        Ok(Surface::joined(
            futures::stream::iter(parts).buffered(FRAGMENTS_AT_ONCE).try_collect::<Vec<_>>().await?,
        ))
    }
}
