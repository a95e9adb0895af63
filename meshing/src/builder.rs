//! Builds the surfaces of L2 nodes from a table's voxels, and converts surfaces to fragments and back.

use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashSet;
use futures::future::try_join_all;
use graph::{Chunk, Error, Graph, NodeId, Result};
use volume::{PointNm, VolumeError, VoxelBox, grid_positions};

use crate::settings::Settings;
use crate::surface::Surface;
use crate::{draco, l2_surfaces};

/// Does the part of meshing that depends on the settings. It neither stores nor caches what it builds.
pub(crate) struct FragmentBuilder {
    graph: Arc<Graph>,
    settings: Settings,
}

impl FragmentBuilder {
    pub(crate) fn new(graph: Arc<Graph>, settings: Settings) -> Self {
        Self { graph, settings }
    }

    pub(crate) fn settings(&self) -> Settings {
        self.settings
    }

    /// Returns the spacing, in nanometres, of the grid on which all vertices lie.
    pub(crate) fn grid_step(&self) -> f64 {
        draco::grid_step(self.graph.volume().scales()[self.settings.scale].resolution)
    }

    /// Builds a surface for each of some L2 nodes of `chunk`. The nodes must not share a supervoxel.
    pub(crate) async fn l2_surfaces(&self, chunk: Chunk, ids: &[NodeId]) -> Result<Vec<Surface>> {
        let graph = &self.graph;
        let layout = graph.layout();
        let as_l2 = |&id: &NodeId| id.as_l2().ok_or_else(|| Error::unknown_node(id));
        let outlines = graph.l2_outlines(&ids.iter().map(as_l2).collect::<Result<Vec<_>>>()?).await?;
        let scale = &graph.volume().scales()[self.settings.scale];
        let voxels = self.settings.at_mesh_scale(graph, layout.voxels_of(chunk));

        // The voxels beyond a face matter only if an active edge crosses it, so the other faces are not read.
        let ends = outlines.iter().flat_map(|outline| &outline.outgoing).flat_map(|edge| edge.ends());
        let linked_chunks: HashSet<_> = ends.map(|end| layout.chunk_of(end).position).collect();
        let neighbours = l2_surfaces::beyond_faces(VoxelBox::of_voxel(chunk.position));
        let crossed_faces = l2_surfaces::beyond_faces(voxels)
            .zip(neighbours)
            .filter(|(_, neighbour)| grid_positions(*neighbour).any(|at| linked_chunks.contains(&at)))
            .map(|(face, _)| face);
        let reads: Vec<_> = std::iter::once(voxels)
            .chain(crossed_faces)
            .map(|part| graph.volume().read(scale, part))
            .collect();
        let labels = try_join_all(reads).await?;
        Ok(l2_surfaces::surfaces(
            &labels[0],
            &labels[1..],
            &outlines,
            scale.resolution,
            self.settings.max_error_nm,
            self.grid_step(),
        ))
    }

    /// Encodes the surface of a node as a Draco fragment.
    pub(crate) fn encode(&self, id: NodeId, mut surface: Surface) -> Result<Bytes> {
        // A node deep inside a cell body has no surface, but clients need at least one triangle. It gets one
        // of zero size at the centre of its chunk.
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
        draco::encode(&surface, self.grid_step()).map_err(|error| coding_error(id, error))
    }
}

/// Decodes the fragment of a node. The id is used only in the error message.
pub(crate) fn decode(id: NodeId, fragment: &[u8]) -> Result<Surface> {
    draco::decode(fragment).map_err(|error| coding_error(id, error))
}

fn coding_error(id: NodeId, cause: impl std::fmt::Display) -> Error {
    VolumeError::invalid(format!("the mesh of node {id}"), format!("cannot be coded: {cause}")).into()
}
