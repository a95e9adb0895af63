//! Fuzzes the voxel formats, and the files of PyChunkedGraph's ingest format.

use std::path::Path;

use graph::Chunk;
use serde_json::{Value, json};
use volume::{Array, ArrayOptions, Files, LabelVolume, Labels, Resolution, VoxelBox};

use crate::parser::{Parser, RUNTIME};

const BOUNDS: VoxelBox = VoxelBox { min: [0; 3], max: [12, 9, 5] };

/// Returns a NumPy file of labels, in which each of the twelve planes along x has its own label.
pub(crate) fn npy() -> Vec<u8> {
    [volume::npy::header(1, BOUNDS), Vec::from_iter((1..=12).cycle().take(BOUNDS.count()))].concat()
}

fn corner(bounds: VoxelBox) -> VoxelBox {
    VoxelBox::of_cell([0; 3], bounds.min, [16; 3]).intersect(&bounds)
}

fn array_reads(path: &Path) -> bool {
    let array = Array::open(path.to_str().unwrap(), &ArrayOptions::default());
    array.and_then(|array| array.floats(0, corner(array.bounds()))).is_ok()
}

/// Returns a shard file that holds this one chunk in its only minishard.
fn shard(chunk: &[u8]) -> Vec<u8> {
    let size = chunk.len() as u64;
    let words = |words: &[u64]| Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()));
    [&words(&[size, size + 24]), chunk, &words(&[0, 0, size])].concat()
}

pub(crate) fn precomputed_volumes() -> Parser {
    let files = Files::in_memory();
    let labels = Labels { bounds: BOUNDS, values: (0..BOUNDS.count() as u64).map(|at| at / 50).collect() };
    let (info, compressed) = RUNTIME.block_on(async {
        let volume = LabelVolume::create(files.clone(), BOUNDS, Resolution([1.0; 3]), [16; 3]).await.unwrap();
        volume.write_chunk(&labels).await.unwrap();
        (volume.info().clone(), files.read_decoded("1_1_1/0-12_0-9_0-5").await.unwrap().unwrap().to_vec())
    });
    let with = |key: &str, value: Value| {
        let mut info = info.clone();
        info["scales"][0][key] = value;
        info.to_string().into_bytes()
    };
    let sharding = json!({"preshift_bits": 0, "hash": "identity", "minishard_bits": 0, "shard_bits": 0});
    let files = [
        ("sharded/info", with("sharding", sharding)),
        ("sharded/1_1_1/0.shard", shard(&compressed)),
        ("compressed/info", info.to_string().into_bytes()),
        ("compressed/1_1_1/0-12_0-9_0-5", compressed),
        ("raw/info", with("encoding", "raw".into())),
        ("raw/1_1_1/0-12_0-9_0-5", labels.values.iter().flat_map(|label| label.to_le_bytes()).collect()),
    ];
    Parser::of_files(&files, |folder, name| {
        let folder = folder.join(name.split('/').next().unwrap());
        let labels = RUNTIME.block_on(async {
            let volume = LabelVolume::open(Files::open(".", &folder)?).await?;
            volume.read(&volume.scales()[0], corner(volume.scales()[0].bounds())).await
        });
        array_reads(&folder) & labels.is_ok()
    })
}

pub(crate) fn numpy_arrays() -> Parser {
    let header = b"{'descr': '>f4', 'fortran_order': True, 'shape': (2, 3, 2, 1), }\n";
    let floats =
        [&b"\x93NUMPY\x02\x00"[..], &(header.len() as u32).to_le_bytes(), header, &[63; 48]].concat();
    Parser::of_files(&[("a.npy", npy()), ("b.npy", floats)], |folder, name| array_reads(&folder.join(name)))
}

/// Returns a short field of a Protocol Buffers message that holds bytes.
fn field(tag: u8, bytes: &[u8]) -> Vec<u8> {
    assert!(bytes.len() < 128, "the length must fit in one byte");
    [&[tag << 3 | 2, bytes.len() as u8], bytes].concat()
}

/// Returns the arrays of an edge file that hold this one edge.
fn edge_arrays(first: u64, second: u64) -> Vec<u8> {
    let (affinity, area) = (0.5f32.to_le_bytes(), 9u64.to_le_bytes());
    [field(1, &first.to_le_bytes()), field(2, &second.to_le_bytes()), field(3, &affinity), field(4, &area)]
        .concat()
}

pub(crate) fn edge_and_component_files() -> Parser {
    let description = "data_source: {EDGES: edges, COMPONENTS: components, WATERSHED: ws, CV_MIP: 0}\n\
        graph_config:\n  CHUNK_SIZE: [4, 4, 4]\n  SPATIAL_BITS: 10\n  FANOUT: 2\n";
    let scale = json!({
        "key": "a", "resolution": [4, 4, 40], "size": [12, 9, 5], "voxel_offset": [8, 0, 0],
        "chunk_sizes": [[4, 4, 4]], "encoding": "raw",
    });
    let info = json!({"data_type": "uint64", "num_channels": 1, "scales": [scale]});
    let edges = [field(1, &edge_arrays(1, 2)), field(2, &edge_arrays(2, 3)), field(3, &edge_arrays(1, 4))];
    let files = [
        ("dataset.yml", description.into()),
        ("ws/info", info.to_string().into_bytes()),
        ("edges/edges_2_2_1.proto.zst", edges.concat()),
        // Each component is a count and that many ids.
        ("components/components_2_2_1.proto", field(1, &[3, 1, 2, 3, 1, 4])),
    ];
    Parser::of_files(&files, |folder, _| {
        // A changed description could name a URL or a folder elsewhere, and a test must not go there.
        let description = std::fs::read(folder.join("dataset.yml")).unwrap();
        if description.iter().any(|byte| b"/\\~".contains(byte)) {
            return false;
        }
        let edges = async {
            let dataset = ingest::open_pcg_dataset(folder.join("dataset.yml").to_str().unwrap()).await?;
            dataset.source.edges(Chunk::smallest([2, 2, 1])).await
        };
        RUNTIME.block_on(edges).is_ok()
    })
}
