//! Generates a small synthetic dataset of branching neurons, with segmentation errors for a proofreader to
//! correct.

mod planted_errors;
mod shapes;
mod supervoxels;
mod tissue;

use std::collections::{BTreeMap, BTreeSet};

use graph::{Chunk, KnownEdge, Layout, Result};
use volume::{Files, LabelVolume, Resolution, VoxelBox};

use self::planted_errors::Segmentation;
use self::shapes::Growth;
use self::supervoxels::Supervoxels;
pub use self::tissue::DemoVolume;
use crate::pcg::format;

const BOUNDS: VoxelBox = VoxelBox { min: [128, 64, 32], max: [128 + 360, 64 + 320, 32 + 120] };
const RESOLUTION: Resolution = Resolution([16.0, 16.0, 40.0]);
const CHUNK_SIZE: [i64; 3] = [64, 64, 32];
const NEURONS: usize = 24;
const SPATIAL_BITS: u8 = 10;

/// Writes a dataset in PyChunkedGraph's format, with its `dataset.yml`. The same seed always gives the same
/// data.
///
/// It also writes three tables. `truth.csv` has the true object of each supervoxel, `points.csv` has one
/// voxel and the size of each supervoxel, and `errors.csv` has a pair of touching supervoxels at each planted
/// error.
///
/// # Errors
///
/// Fails if a file cannot be written.
pub async fn write_demo_dataset(files: &Files, seed: u64) -> Result<()> {
    let layout = Layout::new(BOUNDS, RESOLUTION, CHUNK_SIZE, SPATIAL_BITS)?;
    let mut random = fastrand::Rng::with_seed(seed);
    let supervoxels =
        Supervoxels::of(&shapes::grow(NEURONS, Growth::Free, BOUNDS, RESOLUTION, &mut random), &layout);
    let segmentation = Segmentation::with_errors(&supervoxels, &mut random);

    let volume = LabelVolume::create(files.join("ws"), BOUNDS, RESOLUTION, CHUNK_SIZE).await?;
    for chunk in layout.chunks(2) {
        let bounds = layout.voxels_of(chunk).intersect(&BOUNDS);
        volume.write_chunk(&supervoxels.labels.crop(bounds)).await?;
        write_graph_files(files, &layout, chunk, &segmentation).await?;
    }
    let all = || supervoxels.all.iter();
    let truth = all().map(|(id, _)| format!("{id},{}\n", segmentation.object_of[id]));
    let points = all()
        .map(|(id, one)| format!("{id},{},{},{},{}\n", one.voxel[0], one.voxel[1], one.voxel[2], one.size));
    let errors = segmentation
        .errors
        .iter()
        .map(|(kind, edge)| format!("{kind},{},{}\n", edge.ends()[0], edge.ends()[1]));
    let config = format!(
        "data_source:\n  EDGES: edges\n  COMPONENTS: components\n  WATERSHED: ws\n\
         graph_config:\n  CHUNK_SIZE: {CHUNK_SIZE:?}\n  SPATIAL_BITS: {SPATIAL_BITS}\n"
    );
    for (name, text) in [
        ("truth.csv", format!("supervoxel,object\n{}", String::from_iter(truth))),
        ("points.csv", format!("supervoxel,x,y,z,voxels\n{}", String::from_iter(points))),
        ("errors.csv", format!("kind,supervoxel_a,supervoxel_b\n{}", String::from_iter(errors))),
        ("dataset.yml", config),
    ] {
        files.write(name, text.into()).await?;
    }
    Ok(())
}

async fn write_graph_files(
    files: &Files,
    layout: &Layout,
    chunk: Chunk,
    segmentation: &Segmentation,
) -> Result<()> {
    let is_here = |end| layout.chunk_of(end) == chunk;
    let edges: Vec<KnownEdge> = segmentation
        .edges
        .iter()
        .copied()
        .filter(|known| known.edge.ends().into_iter().any(is_here))
        .collect();
    if edges.is_empty() {
        return Ok(());
    }
    let mut components: BTreeMap<usize, BTreeSet<_>> = BTreeMap::new();
    for end in edges.iter().filter(|known| known.active_at_import).flat_map(|known| known.edge.ends()) {
        components.entry(segmentation.segment_of[&end]).or_default().insert(end);
    }
    let components = format::encode_components(components.into_values().map(Vec::from_iter));
    files.join("components").write(&format::components_name(chunk), components).await?;
    let edges = format::encode_edges(&edges, |edge| edge.ends().into_iter().all(is_here));
    Ok(files.join("edges").write(&format::edges_name(chunk), edges).await?)
}
