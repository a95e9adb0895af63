//! Fuzzes the voxel formats, and the files of PyChunkedGraph's ingest format.

use std::path::Path;

use graph::Chunk;
use serde_json::{Value, json};
use tokio::runtime::Runtime;
use volume::{Array, ArrayOptions, Files, LabelVolume, Labels, Resolution, VoxelBox};

use crate::fuzz_files;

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

#[test]
fn precomputed_volumes() {
    let runtime = Runtime::new().unwrap();
    let files = Files::in_memory();
    let labels = Labels { bounds: BOUNDS, values: (0..BOUNDS.count() as u64).map(|at| at / 50).collect() };
    let (info, compressed) = runtime.block_on(async {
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
    fuzz_files(&runtime, &files, |folder, name| {
        let folder = folder.join(name.split('/').next().unwrap());
        let labels = runtime.block_on(async {
            let volume = LabelVolume::open(Files::open(".", &folder)?).await?;
            volume.read(&volume.scales()[0], corner(volume.scales()[0].bounds())).await
        });
        array_reads(&folder) & labels.is_ok()
    });
}

#[test]
fn numpy_arrays() {
    fuzz_files(&Runtime::new().unwrap(), &[("a.npy", npy())], |folder, name| array_reads(&folder.join(name)));
}

#[test]
fn edge_and_component_files() {
    let runtime = Runtime::new().unwrap();
    let demo = Files::in_memory();
    runtime.block_on(ingest::write_demo_dataset(&demo, 1)).unwrap();
    let names =
        ["dataset.yml", "ws/info", "edges/edges_2_2_1.proto.zst", "components/components_2_2_1.proto"];
    let files = names.map(|name| {
        let bytes = runtime.block_on(demo.read(name)).unwrap().unwrap();
        (name, zstd::decode_all(&*bytes).unwrap_or(bytes.to_vec()))
    });
    fuzz_files(&runtime, &files, |folder, _| {
        let edges = async {
            let dataset = ingest::open_pcg_dataset(folder.join("dataset.yml").to_str().unwrap()).await?;
            dataset.source.edges(Chunk::smallest([2, 2, 1])).await
        };
        runtime.block_on(edges).is_ok()
    });
}
