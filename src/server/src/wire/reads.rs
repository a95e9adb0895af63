//! Requests and replies of the look-ups of roots, leaves, edges and paths.

use std::{fmt, io};

use indexmap::IndexMap;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::ids::{MOST_IDS, ReplyId, ReplyIds, at_most};
use super::parameters::{Bounds, Time};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct RootQuery {
    /// The moment to look at. The default is the present.
    #[param(inline)]
    pub timestamp: Option<Time>,
    /// Give the first ancestor at or above this layer, in place of the root.
    pub stop_layer: Option<u8>,
}

/// The root of a node, or its ancestor at `stop_layer`.
#[derive(Serialize, ToSchema)]
pub(crate) struct Root {
    pub root_id: ReplyId,
}

/// A list of at most 5,000,000 positions, each x, y, z in nanometres.
#[derive(Deserialize, ToSchema)]
#[serde(transparent)]
pub(crate) struct Positions(#[serde(deserialize_with = "at_most::<MOST_IDS, _, _>")] pub Vec<[f64; 3]>);

/// Positions under the key `coords`.
#[derive(Deserialize, ToSchema)]
pub(crate) struct NamedPositions {
    pub coords: Positions,
}

/// Positions, either as a bare list or under the key `coords`.
#[derive(ToSchema)]
#[serde(untagged)]
pub(crate) enum Coordinates {
    Named(NamedPositions),
    Bare(Positions),
}

impl Coordinates {
    pub(crate) fn into_positions(self) -> Vec<[f64; 3]> {
        match self {
            Self::Named(NamedPositions { coords }) | Self::Bare(coords) => coords.0,
        }
    }
}

// Serde's own untagged enums buffer the whole body, and do not say what was wrong with it.
impl<'de> Deserialize<'de> for Coordinates {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ListOrObject;

        impl<'de> Visitor<'de> for ListOrObject {
            type Value = Coordinates;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a list of positions, or an object with coords")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Coordinates, A::Error> {
                Positions::deserialize(SeqAccessDeserializer::new(list)).map(Coordinates::Bare)
            }

            fn visit_map<A: MapAccess<'de>>(self, object: A) -> Result<Coordinates, A::Error> {
                NamedPositions::deserialize(MapAccessDeserializer::new(object)).map(Coordinates::Named)
            }
        }

        deserializer.deserialize_any(ListOrObject)
    }
}

/// The children of a node.
#[derive(Serialize, ToSchema)]
pub(crate) struct Children {
    pub children_ids: ReplyIds,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct LeavesQuery {
    /// Only leaves in the chunks that touch this box are listed.
    #[param(inline)]
    pub bounds: Option<Bounds>,
    /// Give the highest descendants at or below this layer. The default is 1, the supervoxels.
    pub stop_layer: Option<u8>,
}

/// The leaves of a node.
#[derive(Serialize, ToSchema)]
pub(crate) struct Leaves {
    pub leaf_ids: ReplyIds,
}

/// The leaves of each node, by its id.
#[derive(Serialize, ToSchema)]
pub(crate) struct LeavesByNode(pub IndexMap<String, ReplyIds>);

/// The graph of a node's L2 nodes.
#[derive(Serialize, ToSchema)]
pub(crate) struct L2Graph {
    /// The pairs of L2 nodes that an active edge joins.
    #[schema(value_type = Vec<(ReplyId, ReplyId)>)]
    pub edge_graph: Vec<[ReplyId; 2]>,
}

/// The known edges among a node's supervoxels. The three lists are parallel.
#[derive(Serialize, ToSchema)]
pub(crate) struct Subgraph {
    /// The two supervoxels of each edge.
    #[schema(value_type = Vec<(ReplyId, ReplyId)>)]
    pub nodes: Vec<[ReplyId; 2]>,
    /// An infinite affinity is written as the bare word `Infinity`, which Python reads but strict JSON parsers do not.
    pub affinities: Vec<f64>,
    pub areas: Vec<u64>,
}

impl Subgraph {
    pub(crate) fn to_json(&self) -> Vec<u8> {
        /// Serde writes a number that is not finite as null, and nothing else in a subgraph can be null.
        struct NullAsInfinity;

        impl serde_json::ser::Formatter for NullAsInfinity {
            fn write_null<W: io::Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
                writer.write_all(b"Infinity")
            }
        }

        let mut serializer = serde_json::Serializer::with_formatter(Vec::new(), NullAsInfinity);
        self.serialize(&mut serializer).expect("writing to memory works");
        serializer.into_inner()
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct ChunkChildrenQuery {
    /// The moment to look at. The default is the present.
    #[param(inline)]
    pub timestamp: Option<Time>,
    /// If true, give one flat list in which L2 nodes and supervoxels alternate.
    pub as_array: Option<bool>,
}

/// The supervoxels of each L2 node, or one flat list in which L2 nodes and supervoxels alternate.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum ChunkMembers {
    ByL2Node(IndexMap<String, ReplyIds>),
    Flat(ReplyIds),
}

/// The L2 nodes of a chunk, with their supervoxels.
#[derive(Serialize, ToSchema)]
pub(crate) struct ChunkChildren {
    pub l2_chunk_children: ChunkMembers,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct FindPathQuery {
    /// If false, give the centres of chunks in place of points on the meshes. The default is true.
    pub precision_mode: Option<bool>,
}

/// The path with the fewest L2 nodes between two points.
#[derive(Serialize, ToSchema)]
pub(crate) struct FoundPath {
    pub l2_path: ReplyIds,
    /// A position in nanometres for each L2 node of the path that is not in `failed_l2_ids`.
    #[schema(value_type = Vec<(f64, f64, f64)>)]
    pub centroids_list: Vec<[f64; 3]>,
    /// The L2 nodes of the path that have no mesh.
    pub failed_l2_ids: ReplyIds,
}
