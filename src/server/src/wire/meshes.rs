//! Requests and replies about meshes and about the files of a volume.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::common::Number;
use super::ids::{Ids, ReplyIds};
use super::parameters::Bounds;

#[derive(Deserialize)]
pub(crate) struct FilePath {
    pub file: String,
}

#[derive(Deserialize)]
pub(crate) struct MeshSetPath {
    pub set: String,
}

#[derive(Deserialize)]
pub(crate) struct FragmentPath {
    pub set: String,
    /// The fragment's whole name, which starts with its node's id.
    pub id: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct ManifestQuery {
    /// Only fragments in the chunks that touch this box are listed.
    #[param(inline)]
    pub bounds: Option<Bounds>,
    /// The highest layer of a fragment. The default is 2 with `bounds`, and otherwise any layer.
    pub start_layer: Option<u8>,
    /// If true, each name starts with `~`, the id of its node and a colon.
    pub prepend_seg_ids: Option<bool>,
    /// If true, the reply also lists the node of each fragment.
    pub return_seg_ids: Option<bool>,
}

/// cloud-volume sends its options for a manifest in the body of the GET request.
#[derive(Default, Deserialize, ToSchema)]
pub(crate) struct ManifestOptions {
    /// This takes precedence over the query parameter of the same name.
    pub start_layer: Option<u8>,
}

/// The fewest fragments that cover a node.
#[derive(Serialize, ToSchema)]
pub(crate) struct Manifest {
    /// The names of the fragments. All of them can be fetched from the mesh folder's `dynamic/`.
    pub fragments: Vec<String>,
    /// The node of each fragment, if `return_seg_ids` was set.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub seg_ids: Option<ReplyIds>,
}

/// The nodes whose missing fragments shall be made.
#[derive(Deserialize, ToSchema)]
pub(crate) struct Remeshing {
    pub new_lvl2_ids: Ids,
}

/// What clients need to know in order to decode and to find fragments.
#[derive(Serialize, ToSchema)]
pub(crate) struct MeshMetadata {
    /// The spacing of the grid that vertices lie on, in nanometres.
    pub uniform_draco_grid_size: Number,
    pub max_meshed_layer: u8,
    pub unsharded_mesh_dir: &'static str,
}

/// The settings of a set of meshes, in Neuroglancer's format.
#[derive(Serialize, ToSchema)]
pub(crate) struct MeshInfo {
    #[serde(rename = "@type")]
    pub kind: &'static str,
    /// The scale of the volume from which the meshes are made.
    pub mip: usize,
    /// The sharding of each layer. Clients require it, although no shard exists.
    pub sharding: IndexMap<String, Sharding>,
}

/// Neuroglancer's description of a sharded layout.
#[derive(Clone, Serialize, ToSchema)]
pub(crate) struct Sharding {
    #[serde(rename = "@type")]
    pub kind: &'static str,
    pub hash: &'static str,
    pub preshift_bits: u8,
    pub shard_bits: u8,
    pub minishard_bits: u8,
    pub minishard_index_encoding: &'static str,
    pub data_encoding: &'static str,
}
