//! Requests and replies about skeletons, for our own routes and for CAVE's skeleton service.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::enums::BasisName;
use super::ids::{IdStyle, ReplyIds};
use super::parameters::{Length, Position};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct SkeletonQuery {
    /// What the skeleton is made from. The default is the graph of L2 nodes.
    #[param(inline)]
    pub basis: Option<BasisName>,
    /// Side branches that reach less far than this are left out.
    #[param(inline)]
    pub reach: Option<Length>,
    /// The centre of the cell body.
    #[param(inline)]
    pub soma: Option<Position>,
    /// The radius of the cell body.
    #[param(inline)]
    pub soma_radius: Option<Length>,
}

/// A skeleton, with the keys of CAVE's skeleton service.
#[derive(Serialize, ToSchema)]
pub(crate) struct Skeleton {
    /// The position of each vertex in nanometres.
    #[schema(value_type = Vec<(f64, f64, f64)>)]
    pub vertices: Vec<[f64; 3]>,
    /// The index of each vertex but the root, with the index of its parent.
    #[schema(value_type = Vec<(usize, usize)>)]
    pub edges: Vec<[usize; 2]>,
    /// The radius at each vertex in nanometres.
    pub radius: Vec<f64>,
    /// The SWC type of each vertex.
    #[schema(value_type = Vec<u32>)]
    pub compartment: Vec<u8>,
    /// The index of the root vertex.
    pub root: usize,
    pub branch_points: Vec<usize>,
    pub tips: Vec<usize>,
    pub lvl2_ids: ReplyIds,
    /// For each of `lvl2_ids`, the index of its vertex.
    pub mesh_to_skel_map: Vec<u32>,
}

impl Skeleton {
    pub(crate) fn new(skeleton: &analysis::Skeleton, ids: IdStyle) -> Self {
        let vertices = skeleton.vertices();
        let l2_nodes = skeleton.layer2_nodes();
        Self {
            vertices: vertices.iter().map(|vertex| vertex.position).collect(),
            edges: skeleton.edges().collect(),
            radius: vertices.iter().map(|vertex| vertex.radius.into()).collect(),
            compartment: vertices.iter().map(|vertex| vertex.compartment).collect(),
            root: 0,
            branch_points: skeleton.branch_points(),
            tips: skeleton.tips(),
            lvl2_ids: ids.nodes(l2_nodes.iter().map(|node| node.0)),
            mesh_to_skel_map: l2_nodes.iter().map(|node| node.1).collect(),
        }
    }
}

/// The skeleton service's `flatdict` format, before it is gzipped.
#[derive(Serialize)]
pub(crate) struct FlatDict<'a> {
    #[serde(flatten)]
    pub skeleton: Skeleton,
    pub meta: FlatDictMeta<'a>,
}

#[derive(Serialize)]
pub(crate) struct FlatDictMeta<'a> {
    pub root_id: u64,
    pub datastack_name: &'a str,
    pub skeleton_version: u8,
}

/// The size and shape of a neuron.
#[derive(Serialize, ToSchema)]
pub(crate) struct NeuronMeasures {
    pub volume_nm3: f64,
    pub area_nm2: f64,
    pub cable_length_nm: f64,
    pub branch_points: usize,
    pub tips: usize,
}

/// The format of precomputed skeletons, as Neuroglancer reads it.
#[derive(Serialize, ToSchema)]
pub(crate) struct SkeletonInfo {
    #[serde(rename = "@type")]
    pub kind: &'static str,
    pub transform: [u32; 12],
    pub vertex_attributes: [VertexAttribute; 2],
}

/// A value that a precomputed skeleton holds for each vertex.
#[derive(Serialize, ToSchema)]
pub(crate) struct VertexAttribute {
    pub id: &'static str,
    pub data_type: &'static str,
    pub num_components: u8,
}

#[derive(Deserialize)]
pub(crate) struct EncodingPath {
    pub encoding: String,
}

#[derive(Deserialize)]
pub(crate) struct BulkPath {
    pub ids: String,
}

#[derive(Deserialize)]
pub(crate) struct StoredPath {
    pub prefixes: String,
    pub limit: usize,
}

/// The skeleton file of each root, in hexadecimal digits.
#[derive(Serialize, ToSchema)]
pub(crate) struct SkeletonFiles(pub IndexMap<String, String>);

/// Whether the skeleton of each root is stored.
#[derive(Serialize, ToSchema)]
pub(crate) struct SkeletonsExist(pub IndexMap<String, bool>);

/// The seconds until the skeletons are ready. This is always 0, because they are made before the reply is sent.
#[derive(Serialize, ToSchema)]
pub(crate) struct SecondsLeft(pub f64);

/// The skeletons that are stored.
#[derive(Serialize, ToSchema)]
pub(crate) struct StoredSkeletons {
    /// How many match, whatever the limit.
    pub num_found: usize,
    /// The ids of their roots.
    pub files: Vec<String>,
}
