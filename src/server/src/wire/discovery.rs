//! Replies that tell clients which tables exist, and where their data is.

use indexmap::IndexMap;
use serde::Serialize;
use utoipa::ToSchema;

use super::common::AnyObject;
use super::meshes::MeshMetadata;

/// The tables that the caller may see.
#[derive(Serialize, ToSchema)]
pub(crate) struct TableSources {
    /// The Neuroglancer source of each table, by its name.
    pub tables: IndexMap<String, String>,
}

/// The `info` file of the supervoxel volume, with the keys that the graphene protocol adds to it.
#[derive(Serialize, ToSchema)]
pub(crate) struct TableInfo {
    #[serde(flatten)]
    pub volume: AnyObject,
    /// The address of the volume's files. For a private table it is a signed URL.
    pub data_dir: String,
    /// The folder of the meshes, within `data_dir`.
    pub mesh: String,
    pub mesh_metadata: MeshMetadata,
    pub app: AppInfo,
    pub chunks_start_at_voxel_offset: bool,
    pub graph: GraphLayout,
}

impl TableInfo {
    /// The keys above, which must not come from the volume's own file as well.
    pub(crate) const OWN_KEYS: [&str; 6] =
        ["data_dir", "mesh", "mesh_metadata", "app", "chunks_start_at_voxel_offset", "graph"];
}

/// The versions of the graph's API.
#[derive(Serialize, ToSchema)]
pub(crate) struct AppInfo {
    pub supported_api_versions: [u32; 1],
}

/// How a table is cut into chunks and layers, and how its ids are laid out.
#[derive(Serialize, ToSchema)]
pub(crate) struct GraphLayout {
    /// The size of a chunk of layer 2, in voxels.
    #[schema(value_type = (i64, i64, i64))]
    pub chunk_size: [i64; 3],
    pub n_layers: u8,
    pub n_bits_for_layer_id: u8,
    /// The scale of the volume in whose voxels the chunks are measured.
    pub cv_mip: u8,
    /// For each layer, how many bits of an id hold each coordinate of the chunk.
    pub spatial_bit_masks: IndexMap<String, u8>,
    /// The size of the volume in voxels.
    #[schema(value_type = (usize, usize, usize))]
    pub bounding_box: [usize; 3],
}

/// A table as CAVE's info service describes a datastack.
#[derive(Serialize, ToSchema)]
pub(crate) struct Datastack {
    pub aligned_volume: AlignedVolume,
    pub segmentation_source: String,
    pub local_server: String,
    pub viewer_resolution_x: f64,
    pub viewer_resolution_y: f64,
    pub viewer_resolution_z: f64,
    pub viewer_site: String,
    #[schema(required)]
    pub description: Option<String>,
    pub synapse_table: String,
    #[schema(required)]
    pub soma_table: Option<&'static str>,
    pub skeleton_source: String,
}

/// The image that a table's segmentation was made from.
#[derive(Serialize, ToSchema)]
pub(crate) struct AlignedVolume {
    pub id: u64,
    pub name: String,
    pub display_name: String,
    #[schema(required)]
    pub description: Option<String>,
    /// The Neuroglancer source of the image, or null if the table has none.
    #[schema(required)]
    pub image_source: Option<String>,
}
