//! Times the same split of the same neuron in an octree and in a flat graph, where one chunk holds
//! everything.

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

use crate::table;
use crate::tissue::{CHUNK_SIZE, RESOLUTION, tree_children};

const PER_L2_NODE: u64 = 256;
const NECK: u64 = PER_L2_NODE / 2;
const SIDES: [i64; 5] = [1, 2, 4, 8, 16];
const SPLITS: usize = 9;

/// A neuron that fills a cube of chunks. In each chunk it is a chain of supervoxels with one weak edge, the
/// neck, in the middle.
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

    fn id(&self, chunk: [i64; 3], index: u64) -> NodeId {
        match self.is_flat {
            true => self.layout.id(1, [0; 3], 1 + index + PER_L2_NODE * self.chunks.index(chunk) as u64),
            false => self.layout.id(1, chunk, 1 + index),
        }
    }

    fn edges_of(&self, chunk: [i64; 3]) -> impl Iterator<Item = KnownEdge> {
        let edge = move |own, there, other, affinity| {
            let [a, b] = [self.id(chunk, own), self.id(there, other)].map(|id| SupervoxelId(id.0));
            KnownEdge { edge: Edge::new(a, b), affinity, area: 1, active_at_import: true }
        };
        let chain = (0..PER_L2_NODE).flat_map(|own| [(own, own + 1), (own, own + 2)]);
        let chain = chain.filter(|&(own, next)| next < PER_L2_NODE && (own < NECK) == (next < NECK));
        let onward = tree_children(self.chunks, chunk)
            .map(move |(_, next)| edge(PER_L2_NODE - 1, next, 0, f32::INFINITY));
        chain
            .map(move |(own, next)| edge(own, chunk, next, 0.9))
            .chain([edge(NECK - 1, chunk, NECK, 0.3)])
            .chain(onward)
    }

    /// Imports the neuron and returns the median time of a split, in milliseconds. Each split is undone by a
    /// merge.
    async fn time_splits(self, catalog: &Catalog, name: &str) -> Result<f64> {
        table::import(catalog, name, self.layout.clone(), Arc::new(self.clone())).await?;
        let graph = catalog.open(name).await?;
        let mut random = fastrand::Rng::with_seed(0);
        let mut times = Vec::new();
        for _ in 0..SPLITS {
            let chunk = self.chunks.position(random.usize(..self.chunks.count()));
            let position = RESOLUTION.centre(&VoxelBox::of_cell(chunk, [0; 3], CHUNK_SIZE));
            let [a, b] = [NECK - 3, NECK + 2].map(|index| Point { node: self.id(chunk, index), position });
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

/// Times neurons of growing size, up to `max_supervoxels`, in a new data folder.
pub(crate) async fn compare(max_supervoxels: u64, data: &Path) -> Result<Value> {
    let catalog = table::catalog(data, None, 1 << 30).await?;
    let mut rows = Vec::new();
    for side in SIDES.into_iter().filter(|side| PER_L2_NODE * side.pow(3) as u64 <= max_supervoxels) {
        let octree = Neuron::new(side, false)?.time_splits(&catalog, &format!("octree-{side}")).await?;
        let flat = Neuron::new(side, true)?.time_splits(&catalog, &format!("flat-{side}")).await?;
        rows.push(json!({"supervoxels": PER_L2_NODE * side.pow(3) as u64, "octree": octree, "flat": flat}));
    }
    Ok(rows.into())
}
