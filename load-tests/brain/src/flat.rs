//! The same split of the same neuron, in an octree and in a flat graph: one chunk that holds everything.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use async_trait::async_trait;
use graph::{
    Catalog, Chunk, ChunkSource, Edge, KnownEdge, Layout, MergeOptions, NodeId, Point, SourceEdges,
    SupervoxelId, UserId,
};
use serde_json::{Value, json};
use volume::{VoxelBox, grid_positions};

use crate::tissue::{CHUNK_SIZE, RESOLUTION, onward_axes};

const PER_PIECE: u64 = 256;
const NECK: u64 = PER_PIECE / 2;
const SIDES: [i64; 5] = [1, 2, 4, 8, 16];
const SPLITS: usize = 9;

/// A cube of chunks, each with a ladder of supervoxels that has a weak neck.
#[derive(Clone)]
struct Neuron {
    layout: Layout,
    chunks: VoxelBox,
    is_flat: bool,
}

impl Neuron {
    fn new(side: i64, is_flat: bool) -> Result<Self> {
        let size = CHUNK_SIZE.map(|voxels| voxels * side);
        let chunk_size = if is_flat { size } else { CHUNK_SIZE };
        let layout = Layout::new(VoxelBox { min: [0; 3], max: size }, RESOLUTION, chunk_size, 10)?;
        Ok(Self { layout, chunks: VoxelBox { min: [0; 3], max: [side; 3] }, is_flat })
    }

    fn id(&self, chunk: [i64; 3], place: u64) -> NodeId {
        match self.is_flat {
            true => self.layout.id(1, [0; 3], 1 + place + PER_PIECE * self.chunks.index(chunk) as u64),
            false => self.layout.id(1, chunk, 1 + place),
        }
    }

    fn edges_of(&self, chunk: [i64; 3]) -> impl Iterator<Item = KnownEdge> {
        let edge = move |own, there, other, affinity| {
            let [a, b] = [self.id(chunk, own), self.id(there, other)].map(|id| SupervoxelId(id.0));
            KnownEdge { edge: Edge::new(a, b), affinity, area: 1, active_at_import: true }
        };
        let rungs = (0..PER_PIECE).flat_map(|own| [(own, own + 1), (own, own + 2)]);
        let rungs = rungs.filter(|&(own, next)| next < PER_PIECE && (own < NECK) == (next < NECK));
        let onward =
            onward_axes(self.chunks, chunk).map(move |(_, next)| edge(PER_PIECE - 1, next, 0, f32::INFINITY));
        rungs
            .map(move |(own, next)| edge(own, chunk, next, 0.9))
            .chain([edge(NECK - 1, chunk, NECK, 0.3)])
            .chain(onward)
    }

    /// The median milliseconds of a split, which is mended each time.
    async fn time_splits(self, catalog: &Catalog, name: &str) -> Result<f64> {
        crate::import(catalog, name, self.layout.clone(), Arc::new(self.clone())).await?;
        let graph = catalog.open(name).await?;
        let mut random = fastrand::Rng::with_seed(0);
        let mut times = Vec::new();
        for _ in 0..SPLITS {
            let chunk = self.chunks.position(random.usize(..self.chunks.count()));
            let position = RESOLUTION.centre(&VoxelBox::of_cell(chunk, [0; 3], CHUNK_SIZE));
            let [a, b] = [NECK - 3, NECK + 2].map(|place| Point { node: self.id(chunk, place), position });
            let started = Instant::now();
            let split = graph.split(UserId(1), &[a], &[b]).await?;
            times.push(started.elapsed());
            ensure!(split.removed.len() == 1 && split.new_roots.len() == 2, "a split missed the neck");
            graph.merge(UserId(1), [a, b], MergeOptions::default()).await?;
        }
        times.sort_unstable();
        Ok(times[SPLITS / 2].as_micros() as f64 / 1e3)
    }
}

#[async_trait]
impl ChunkSource for Neuron {
    async fn edges(&self, chunk: Chunk) -> graph::Result<SourceEdges> {
        let chunks = if self.is_flat { self.chunks } else { VoxelBox::of_voxel(chunk.position) };
        let edges = grid_positions(chunks).flat_map(|chunk| self.edges_of(chunk)).collect();
        Ok(SourceEdges { file: format!("chunk {chunk}"), edges: Some(edges), missing_activity: None })
    }
}

/// Makes neurons of up to `most` supervoxels in a new data folder.
pub(crate) async fn compare(most: u64, data: &Path) -> Result<Value> {
    let catalog = crate::catalog(data, None, 1 << 30).await?;
    let mut rows = Vec::new();
    for side in SIDES.into_iter().filter(|side| PER_PIECE * side.pow(3) as u64 <= most) {
        let octree = Neuron::new(side, false)?.time_splits(&catalog, &format!("octree-{side}")).await?;
        let flat = Neuron::new(side, true)?.time_splits(&catalog, &format!("flat-{side}")).await?;
        rows.push(json!({"supervoxels": PER_PIECE * side.pow(3) as u64, "octree": octree, "flat": flat}));
    }
    Ok(rows.into())
}
