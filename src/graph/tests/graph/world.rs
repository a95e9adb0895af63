//! Small, awkward graphs, and servers that share a store in memory.

use std::array::from_fn;
use std::sync::Arc;

use async_trait::async_trait;
use chunkedgraph_graph::*;
use fastrand::Rng;
use store::Store;
use store::testing::MemoryStore;
use tokio::time::Instant;
use volume::{Files, LabelVolume, Resolution, VoxelBox};

pub(crate) const USER: UserId = UserId(7);
pub(crate) const LATEST: Timestamp = Timestamp::MAX;
const CHUNK_SIZE: [i64; 3] = [100, 100, 10];
/// The numbers of chunks on each axis. These grids have from 3 to 8 layers.
const GRIDS: [[i64; 3]; 8] =
    [[1, 1, 1], [2, 2, 2], [3, 2, 1], [5, 5, 3], [2, 16, 1], [2, 1, 17], [33, 2, 1], [64, 1, 2]];

/// Follows Tokio's clock, which tests pause.
struct TestClock {
    started: Instant,
    skew_millis: i64,
}

impl Clock for TestClock {
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(
            (1_800_000_000_000 + self.started.elapsed().as_millis() as i64 + self.skew_millis) as u64,
        )
    }
}

struct Edges(Layout, Vec<KnownEdge>);

#[async_trait]
impl ChunkSource for Edges {
    /// Lists an edge between chunks in both, but marks it active in only one.
    async fn edges(&self, chunk: Chunk) -> Result<SourceEdges> {
        let here = |known: &KnownEdge| {
            let [first, second] = known.edge.ends().map(|end| self.0.chunk_of(end) == chunk);
            (first || second)
                .then_some(KnownEdge { active_at_import: known.active_at_import && first, ..*known })
        };
        Ok(SourceEdges {
            missing_activity: None,
            file: chunk.to_string(),
            edges: Some(self.1.iter().filter_map(here).collect()),
        })
    }
}

pub(crate) struct World {
    pub(crate) layout: Layout,
    pub(crate) supervoxels: Vec<SupervoxelId>,
    pub(crate) edges: Vec<KnownEdge>,
    pub(crate) store: Arc<dyn Store>,
    pub(crate) files: Files,
    started: Instant,
}

impl World {
    /// Makes a world that is not imported yet. `chunks` has the position of each supervoxel, and `edges` names them by their indexes in it.
    pub(crate) fn new(grid: [i64; 3], chunks: &[[i64; 3]], edges: &[(usize, usize, f32, bool)]) -> Self {
        let min = [-70, 30, 5];
        let bounds = VoxelBox { min, max: from_fn(|axis| min[axis] + grid[axis] * CHUNK_SIZE[axis] - 3) };
        let layout = Layout::new(bounds, Resolution([4.0, 4.0, 40.0]), CHUNK_SIZE, 8).unwrap();
        let id = |(&chunk, counter)| SupervoxelId(layout.id(1, chunk, counter).0);
        let supervoxels: Vec<_> = chunks.iter().zip(1..).map(id).collect();
        // An edge to itself is how a supervoxel with no voxels and no neighbours is mentioned.
        let loops = (0..chunks.len()).map(|at| (at, at, 0.0, false));
        let known = |(a, b, affinity, active_at_import): (usize, usize, _, _)| KnownEdge {
            edge: Edge::new(supervoxels[a], supervoxels[b]),
            affinity,
            area: 1,
            active_at_import,
        };
        let edges = edges.iter().copied().chain(loops).map(known).collect();
        Self {
            layout,
            supervoxels,
            edges,
            store: Arc::new(MemoryStore::default()),
            files: Files::in_memory(),
            started: Instant::now(),
        }
    }

    /// Supervoxels crowd round the corners of large chunks, so that edges skip layers.
    pub(crate) fn random(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let grid = GRIDS[seed as usize % GRIDS.len()];
        let mut chunks: Vec<[i64; 3]> = Vec::new();
        for _ in 0..random.usize(2..5) {
            let corner = grid.map(|side| (1 << random.u32(..=side.ilog2())).min(side - 1));
            chunks.extend(
                (0..random.usize(4..14))
                    .map(|_| from_fn(|axis| (corner[axis] + random.i64(-2..=1)).clamp(0, grid[axis] - 1))),
            );
        }
        let mut edges = Vec::new();
        for (a, b) in (0..chunks.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let is_near = (0..3).all(|axis| chunks[a][axis].abs_diff(chunks[b][axis]) <= 1);
            if random.f64() < if is_near { 5.0 } else { 0.3 } / chunks.len() as f64 {
                let is_divided = chunks[a] != chunks[b] && random.u8(..10) == 0;
                edges.push((
                    a,
                    b,
                    if is_divided { f32::INFINITY } else { random.f32() },
                    is_divided || random.bool(),
                ));
            }
        }
        Self::new(grid, &chunks, &edges)
    }

    /// Puts one supervoxel in each of a row of chunks. They form two neurons, which meet in the middle.
    pub(crate) fn two_chains(chunks: usize) -> Self {
        let positions: Vec<_> = (0..chunks as i64).map(|x| [x, 0, 0]).collect();
        let edges: Vec<_> = (1..chunks).map(|at| (at - 1, at, 0.5, at != chunks / 2)).collect();
        Self::new([chunks as i64, 1, 1], &positions, &edges)
    }

    pub(crate) async fn dataset(&self) -> Dataset {
        let volume = LabelVolume::create(
            Files::in_memory(),
            self.layout.bounds(),
            self.layout.resolution(),
            CHUNK_SIZE,
        )
        .await
        .unwrap();
        let mut dataset = Dataset::new(
            self.layout.clone(),
            volume,
            Arc::new(Edges(self.layout.clone(), self.edges.clone())),
            "test".into(),
        );
        dataset.copy_volume = true;
        dataset.scan_voxels = false;
        dataset
    }

    pub(crate) async fn imported(self) -> Self {
        self.catalog(self.store.clone(), 0, 1 << 20)
            .import("t", self.dataset().await, &|_, _, _| ())
            .await
            .unwrap();
        self
    }

    pub(crate) fn catalog(&self, store: Arc<dyn Store>, skew_millis: i64, cache_bytes: u64) -> Catalog {
        let clock = Arc::new(TestClock { started: self.started, skew_millis });
        Catalog::new(Environment::new(store, self.files.clone(), clock, skew_millis as u64, cache_bytes))
    }

    /// Returns a server that has just started, and reaches the store through `store`.
    pub(crate) async fn server_on(&self, store: Arc<dyn Store>) -> Arc<Graph> {
        self.catalog(store, 0, 64 << 20).open("t").await.unwrap()
    }

    pub(crate) async fn server(&self) -> Arc<Graph> {
        self.server_on(self.store.clone()).await
    }

    pub(crate) fn ids(&self) -> Vec<NodeId> {
        self.supervoxels.iter().map(|&id| id.into()).collect()
    }

    pub(crate) fn point(&self, id: SupervoxelId) -> Point {
        Point {
            node: id.into(),
            position: self.layout.resolution().centre(&self.layout.voxels_of(self.layout.chunk_of(id))),
        }
    }

    pub(crate) fn step(&self, sources: &[usize], sinks: &[usize], is_merge: bool) -> Step {
        let [sources, sinks] = [sources, sinks]
            .map(|side| Vec::from_iter(side.iter().map(|&at| self.point(self.supervoxels[at]))));
        if is_merge { Step::Merge([sources[0], sinks[0]]) } else { Step::Split { sources, sinks } }
    }

    pub(crate) async fn merge(&self, graph: &Graph, a: usize, b: usize) -> Result<Arc<Operation>> {
        apply(graph, USER, &self.step(&[a], &[b], true)).await
    }

    pub(crate) async fn split(
        &self,
        graph: &Graph,
        sources: &[usize],
        sinks: &[usize],
    ) -> Result<Arc<Operation>> {
        apply(graph, USER, &self.step(sources, sinks, false)).await
    }

    pub(crate) fn random_step(&self, random: &mut Rng) -> Step {
        let index_of = |id| self.supervoxels.iter().position(|&other| other == id).unwrap();
        let [a, b] = self.edges[random.usize(..self.edges.len())].edge.ends().map(index_of);
        let other = random.usize(..self.supervoxels.len());
        match random.u8(..8) {
            0..2 => self.step(&[a], &[b], true),
            2 => self.step(&[a], &[other], true),
            3..6 => self.step(&[a], &[b], false),
            6 => self.step(&[a], &[other], false),
            _ => self.step(&[a, other], &[b], false),
        }
    }

    /// Makes an edit of any kind, which may well be refused. Undos, redos and rollbacks aim at operations up to `last_id`.
    pub(crate) async fn random_edit(
        &self,
        graph: &Graph,
        editor: impl Into<Editor>,
        random: &mut Rng,
        last_id: u64,
    ) -> Result<Option<Arc<Operation>>> {
        let earlier = OperationId(random.u64(last_id.saturating_sub(12)..=last_id));
        match random.u8(..29) {
            0..16 => apply(graph, editor, &self.random_step(random)).await.map(Some),
            16..22 => graph.undo(editor, earlier).await,
            22..25 => graph.redo(editor, earlier).await,
            25..28 => graph
                .batch(editor, &[(); 2].map(|()| self.random_step(random)), any_distance())
                .await
                .map(Some),
            _ => {
                let first = graph.operation(earlier).await?;
                let mut scope = RollbackScope::new(first.user);
                scope.span = first.time..=LATEST;
                Ok(graph.roll_back(editor, &scope).await?.operation)
            }
        }
    }
}

pub(crate) fn any_distance() -> MergeOptions {
    let mut options = MergeOptions::default();
    options.farthest_chunks = 64;
    options
}

pub(crate) async fn apply(graph: &Graph, editor: impl Into<Editor>, step: &Step) -> Result<Arc<Operation>> {
    match step {
        Step::Merge(points) => graph.merge(editor, *points, any_distance()).await,
        Step::Split { sources, sinks } => graph.split(editor, sources, sinks).await,
        _ => unreachable!(),
    }
}
