//! Encodes and decodes the edge file and the component file of one chunk.
//!
//! Each error continues a sentence that starts with the file's name.

use bytes::Bytes;
use foldhash::HashMap;
use graph::{Chunk, Edge, KnownEdge, SupervoxelId};
use prost::Message;

/// A list of edges, stored as parallel arrays of little-endian numbers.
#[derive(Message)]
struct EdgeArrays {
    #[prost(bytes = "vec", tag = "1")]
    first_ends: Vec<u8>,
    #[prost(bytes = "vec", tag = "2")]
    second_ends: Vec<u8>,
    #[prost(bytes = "vec", tag = "3")]
    affinities: Vec<u8>,
    #[prost(bytes = "vec", tag = "4")]
    areas: Vec<u8>,
}

#[derive(Message)]
struct EdgeFile {
    #[prost(message, optional, tag = "1")]
    in_chunk: Option<EdgeArrays>,
    /// These edges join the parts of a supervoxel that a chunk face divides.
    #[prost(message, optional, tag = "2")]
    cross_chunk: Option<EdgeArrays>,
    #[prost(message, optional, tag = "3")]
    between_chunk: Option<EdgeArrays>,
}

#[derive(Message)]
struct ComponentFile {
    /// Each component is stored as the number of its supervoxels, followed by their ids.
    #[prost(uint64, repeated, tag = "1")]
    runs: Vec<u64>,
}

/// The component of each supervoxel that one file lists.
pub(super) struct Components {
    of: HashMap<SupervoxelId, usize>,
    count: usize,
}

impl Components {
    /// Whether any component has two or more supervoxels, in which case the chunk must have edges.
    pub(super) fn joins_any(&self) -> bool {
        self.of.len() > self.count
    }

    fn joins(&self, [a, b]: [SupervoxelId; 2]) -> bool {
        self.of.get(&a).is_some_and(|component| self.of.get(&b) == Some(component))
    }
}

pub(crate) fn edges_name(chunk: Chunk) -> String {
    format!("edges_{chunk}.proto.zst")
}

pub(crate) fn components_name(chunk: Chunk) -> String {
    format!("components_{chunk}.proto")
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("is truncated or damaged ({cause})")
}

pub(super) fn decode_components(bytes: &[u8]) -> Result<Components, String> {
    let file = ComponentFile::decode(bytes).map_err(damaged)?;
    let mut components = Components { of: HashMap::default(), count: 0 };
    let mut rest = &file.runs[..];
    while let Some((&size, tail)) = rest.split_first() {
        let (members, tail) =
            tail.split_at_checked(size as usize).ok_or_else(|| damaged("a component is cut short"))?;
        components.of.extend(members.iter().map(|&id| (SupervoxelId(id), components.count)));
        components.count += usize::from(size > 0);
        rest = tail;
    }
    Ok(components)
}

pub(super) fn decode_edges(bytes: &[u8], components: &Components) -> Result<Vec<KnownEdge>, String> {
    if bytes.is_empty() {
        return Err(damaged("it is empty"));
    }
    let file = EdgeFile::decode(&*zstd::decode_all(bytes).map_err(damaged)?).map_err(damaged)?;
    let mut edges = Vec::new();
    for (arrays, is_one_supervoxel) in
        [(file.in_chunk, false), (file.cross_chunk, true), (file.between_chunk, false)]
    {
        let EdgeArrays { first_ends, second_ends, affinities, areas } = arrays.unwrap_or_default();
        let count = first_ends.len() / 8;
        if [first_ends.len(), second_ends.len(), 2 * affinities.len(), areas.len()] != [8 * count; 4] {
            return Err(damaged("its arrays differ in length"));
        }
        edges.extend((0..count).map(|index| {
            let word = |array: &[u8]| u64::from_le_bytes(array.as_chunks().0[index]);
            let ends = [SupervoxelId(word(&first_ends)), SupervoxelId(word(&second_ends))];
            KnownEdge {
                edge: Edge::new(ends[0], ends[1]),
                affinity: if is_one_supervoxel {
                    f32::INFINITY
                } else {
                    f32::from_le_bytes(affinities.as_chunks().0[index])
                },
                area: word(&areas),
                active_at_import: is_one_supervoxel || components.joins(ends),
            }
        }));
    }
    Ok(edges)
}

pub(crate) fn encode_edges(edges: &[KnownEdge], is_in_chunk: impl Fn(Edge) -> bool) -> Bytes {
    let mut file = EdgeFile::default();
    for known in edges {
        let arrays = match (is_in_chunk(known.edge), known.affinity.is_infinite()) {
            (true, _) => &mut file.in_chunk,
            (false, true) => &mut file.cross_chunk,
            (false, false) => &mut file.between_chunk,
        };
        let arrays = arrays.get_or_insert_default();
        let [first, second] = known.edge.ends();
        arrays.first_ends.extend(first.0.to_le_bytes());
        arrays.second_ends.extend(second.0.to_le_bytes());
        arrays.affinities.extend(known.affinity.to_le_bytes());
        arrays.areas.extend(known.area.to_le_bytes());
    }
    zstd::encode_all(&*file.encode_to_vec(), 3).expect("compressing in memory works").into()
}

pub(crate) fn encode_components(components: impl Iterator<Item = Vec<SupervoxelId>>) -> Bytes {
    let runs = components
        .flat_map(|members| std::iter::once(members.len() as u64).chain(members.into_iter().map(|id| id.0)));
    ComponentFile { runs: runs.collect() }.encode_to_vec().into()
}
