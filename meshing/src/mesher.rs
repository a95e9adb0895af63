//! The fragments of one table: found, or else made.

use std::sync::Arc;

use bytes::Bytes;
use futures::future::{BoxFuture, try_join_all};
use futures::{StreamExt, TryStreamExt};
use graph::{Chunk, Error, Graph, NodeId, Result};
use volume::{PointNm, VolumeError, VoxelBox, grid_positions};

use crate::library::Cache;
use crate::shelves::Shelves;
use crate::{Settings, Surface, draco, pieces};

/// Of the layout of the shelves, and of where seams lie.
const FORMAT: u8 = 1;
const FRAGMENTS_AT_ONCE: usize = 16;

/// A table's meshes under one [`Settings`].
pub struct Mesher {
    pub(crate) graph: Arc<Graph>,
    pub(crate) shelves: Shelves,
    settings: Settings,
    /// Differs between tables and between sets of fragments.
    tag: Arc<str>,
    cache: Arc<Cache>,
}

impl Mesher {
    pub(crate) fn new(graph: Arc<Graph>, settings: Settings, cache: Arc<Cache>) -> Self {
        let set = format!("v{FORMAT}-scale{}-error{}", settings.scale, settings.max_error_nm);
        let shelves = Shelves {
            files: graph.files().join("meshes").join(&set),
            imported_files: graph.imported_files().join("meshes").join(&set),
            layout: graph.layout().clone(),
        };
        let tag = format!("{}/{set}", graph.identity()).into();
        Self { graph, shelves, settings, tag, cache }
    }

    /// How its meshes are made.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// The folder in which clients find its fragments. A name in it never changes its content.
    pub fn folder(&self) -> String {
        format!("meshes-{:08x}", crc32fast::hash(self.tag.as_bytes()))
    }

    /// All positions are multiples of this many nanometres.
    pub fn grid_step(&self) -> f64 {
        draco::grid_step(self.graph.volume().scales()[self.settings.scale].resolution)
    }

    /// The fewest nodes at or below `layer` whose fragments cover a node within `bounds`.
    pub async fn manifest(&self, id: NodeId, bounds: Option<VoxelBox>, layer: u8) -> Result<Vec<NodeId>> {
        self.graph.births(&[id]).await?[0].ok_or_else(|| Error::unknown_node(id))?;
        Ok(self.graph.leaves(&[id], bounds, layer.clamp(2, self.settings.max_layer)).await?.concat())
    }

    /// A node's mesh in Draco. If it is not stored it is made, once however many ask.
    pub fn fragment(&self, id: NodeId) -> BoxFuture<'_, Result<Bytes>> {
        Box::pin(async move {
            if !(2..self.graph.layout().layers()).contains(&id.layer()) {
                return Err(Error::NotFound(format!(
                    "nodes of layer {} have no mesh of their own",
                    id.layer()
                )));
            }
            self.cache.get_or_insert_async(&(self.tag.clone(), id), self.find_or_make(id)).await
        })
    }

    async fn find_or_make(&self, id: NodeId) -> Result<Bytes> {
        self.graph.births(&[id]).await?[0].ok_or_else(|| Error::unknown_node(id))?;
        if let Some(fragment) = self.shelves.read(id).await? {
            return Ok(fragment);
        }
        let fragment = self.make(self.graph.layout().chunk_of(id), &[id]).await?.remove(0);
        if let Err(error) = self.shelves.write(id, &fragment).await {
            graph::report(format_args!("the mesh of node {id} is served but not stored: {error}"));
        }
        Ok(fragment)
    }

    /// The fragments of nodes of one chunk that exist at one time.
    pub(crate) async fn make(&self, chunk: Chunk, ids: &[NodeId]) -> Result<Vec<Bytes>> {
        if chunk.layer == 2 {
            return self
                .piece_surfaces(chunk, ids)
                .await?
                .into_iter()
                .zip(ids)
                .map(|(surface, &id)| self.encode(id, surface))
                .collect();
        }
        let mut fragments = Vec::new();
        for &id in ids {
            fragments.push(self.encode(id, self.stitch(self.graph.children(id).await?).await?)?);
        }
        Ok(fragments)
    }

    async fn piece_surfaces(&self, chunk: Chunk, ids: &[NodeId]) -> Result<Vec<Surface>> {
        let graph = &self.graph;
        let layout = self.graph.layout();
        let outlines = self.graph.outlines(ids).await?;
        let scale = &graph.volume().scales()[self.settings.scale];
        let voxels = self.settings.scaled(graph, layout.voxels_of(chunk));
        let reached = outlines.iter().flat_map(|outline| &outline.outgoing).flat_map(|edge| edge.ends());
        let reached: foldhash::HashSet<_> = reached.map(|end| layout.chunk_of(end).position).collect();
        let neighbours = pieces::beyond_faces(VoxelBox::of_voxel(chunk.position));
        let layers = pieces::beyond_faces(voxels)
            .zip(neighbours)
            .filter(|(_, next)| grid_positions(*next).any(|at| reached.contains(&at)));
        let reads: Vec<_> = std::iter::once(voxels)
            .chain(layers.map(|pair| pair.0))
            .map(|part| graph.volume().read(scale, part))
            .collect();
        let labels = try_join_all(reads).await?;
        Ok(pieces::surfaces(
            &labels[0],
            &labels[1..],
            &outlines,
            scale.resolution,
            self.settings.max_error_nm,
            self.grid_step(),
        ))
    }

    fn unusable(&self, id: NodeId, cause: impl std::fmt::Display) -> Error {
        VolumeError::invalid(format!("the mesh of node {id}"), format!("cannot be coded: {cause}")).into()
    }

    fn encode(&self, id: NodeId, mut surface: Surface) -> Result<Bytes> {
        // A node deep in a cell body has no surface, but clients need a triangle. This one has no size.
        if surface.triangles.is_empty() {
            let layout = self.graph.layout();
            let step = self.grid_step();
            let PointNm(centre) = layout
                .resolution()
                .centre(&layout.voxels_of(layout.chunk_of(id)).intersect(&layout.bounds()));
            surface = Surface {
                vertices: vec![centre.map(|at| ((at / step).round() * step) as f32); 3],
                triangles: vec![[0, 1, 2]],
            };
        }
        draco::encode(&surface, self.grid_step()).map_err(|error| self.unusable(id, error))
    }

    async fn decoded(&self, id: NodeId) -> Result<Surface> {
        draco::decode(&self.fragment(id).await?).map_err(|error| self.unusable(id, error))
    }

    async fn stitch(&self, ids: Vec<NodeId>) -> Result<Surface> {
        let parts: Vec<_> = ids.into_iter().map(|id| self.decoded(id)).collect();
        Ok(Surface::joined(
            futures::stream::iter(parts).buffered(FRAGMENTS_AT_ONCE).try_collect::<Vec<_>>().await?,
        ))
    }

    /// The whole surface of a node of layer 2 or above, welded.
    pub async fn surface(&self, id: NodeId) -> Result<Surface> {
        self.stitch(self.manifest(id, None, u8::MAX).await?).await
    }

    /// The vertex of a node that is nearest to the middle of them all, unless it has no surface.
    pub async fn central_point(&self, id: NodeId) -> Result<Option<PointNm>> {
        let points: Vec<[f64; 3]> =
            self.surface(id).await?.vertices.iter().map(|vertex| vertex.map(f64::from)).collect();
        let mean =
            [0, 1, 2].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
        let distance = |point: &[f64; 3]| (0..3).map(|axis| (point[axis] - mean[axis]).powi(2)).sum::<f64>();
        Ok(points.into_iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).map(PointNm))
    }

    /// Makes what is missing of the fragments that cover a node. That is only what an edit has just made,
    /// if the older fragments are there.
    pub(crate) async fn complete(&self, id: NodeId) -> Result<()> {
        let cover = self.manifest(id, None, u8::MAX).await?;
        for node in cover.into_iter().filter(|&node| node == id || !self.graph.layout().is_imported(node)) {
            self.fragment(node).await?;
        }
        Ok(())
    }
}
