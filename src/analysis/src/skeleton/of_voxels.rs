//! Makes skeletons that follow the middle of a neuron voxel by voxel.

use std::array::from_fn;
use std::sync::{Arc, LazyLock};

use graph::{Error, Graph, NodeId, Result, distinct};
use tokio::sync::Semaphore;
use volume::{Resolution, VoxelBox, VoxelPos};

use super::dijkstra::Space;
use super::options::SkeletonOptions;
use super::teasar::trace;
use super::tree::Skeleton;
use crate::points::{Point, distance};
use crate::voxels::{Body, BodyBuilder, ChunkRuns};

const DEFAULT_REACH_NM: f32 = 300.0;
/// Disconnected parts with fewer voxels are left out, because each would add a false side branch.
const MIN_COMPONENT_VOXELS: usize = 100;
/// This many bricks need about 500 MB of working memory. A neuron with more is downsampled.
const MAX_BRICKS: usize = 1 << 15;

/// Allows one skeleton for each core at a time. More would take more memory without saving time.
static PERMITS: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from)));

/// Collects a neuron's voxels into cells. A cell starts as one voxel, and doubles in size whenever there are
/// too many bricks.
struct Downsampler {
    bricks: BodyBuilder,
    max_bricks: usize,
    /// The number of times that the cell's side has been doubled along each axis.
    doublings: [u32; 3],
    resolution: Resolution,
}

impl Downsampler {
    fn new(resolution: Resolution, max_bricks: usize) -> Self {
        Self { bricks: BodyBuilder::default(), max_bricks, doublings: [0; 3], resolution }
    }

    fn cell_of(&self, voxel: VoxelPos) -> VoxelPos {
        from_fn(|axis| voxel[axis] >> self.doublings[axis])
    }

    fn add(&mut self, start: VoxelPos, length: i64) {
        let first = self.cell_of(start);
        self.bricks.add(first, ((start[0] + length - 1) >> self.doublings[0]) - first[0] + 1);
        while self.bricks.brick_count() > self.max_bricks {
            self.double_the_finest_sides();
        }
    }

    fn double_the_finest_sides(&mut self) {
        let finest = self.resolution.0.into_iter().fold(f64::MAX, f64::min);
        let shifts = self.resolution.0.map(|side| u32::from(side < finest * 1.5));
        let fine = std::mem::take(&mut self.bricks).build();
        for voxel in fine.voxels().map(|slot| fine.position(slot)) {
            self.bricks.add(from_fn(|axis| voxel[axis] >> shifts[axis]), 1);
        }
        for (axis, shift) in shifts.into_iter().enumerate() {
            self.doublings[axis] += shift;
            self.resolution.0[axis] *= f64::from(1 << shift);
        }
    }

    fn into_space(self, volume: VoxelBox) -> Voxels {
        let known = VoxelBox {
            min: self.cell_of(volume.min),
            max: self.cell_of(volume.max.map(|at| at - 1)).map(|at| at + 1),
        };
        let body = self.bricks.build();
        let resolution = self.resolution;
        let around = VoxelBox::of_voxel([0; 3]).grow([1; 3]);
        let steps = from_fn(|place| distance(resolution.corner(around.position(place)).0, [0.0; 3]) as f32);
        Voxels { depths: body.depths(resolution, known), body, resolution, steps }
    }
}

struct Voxels {
    body: Body,
    depths: Vec<f32>,
    resolution: Resolution,
    /// The distance from a voxel to each of the 3 x 3 x 3 voxels around it.
    steps: [f32; 27],
}

impl Space for Voxels {
    fn size(&self) -> usize {
        self.body.slots()
    }

    fn sites(&self) -> impl Iterator<Item = u32> {
        self.body.voxels()
    }

    fn position(&self, site: u32) -> Point {
        self.resolution.centre(&VoxelBox::of_voxel(self.body.position(site))).0
    }

    fn radius(&self, site: u32) -> f32 {
        self.depths[site as usize]
    }

    fn each_neighbour(&self, site: u32, mut visit: impl FnMut(u32, f32)) {
        self.body.each_around(site, |other, place| visit(other, self.steps[place]));
    }
}

/// Makes the skeleton of a root, or returns `None` if the root has no voxels.
pub(super) async fn skeleton(
    graph: &Arc<Graph>,
    root: NodeId,
    options: SkeletonOptions,
) -> Result<Option<Skeleton>> {
    let layout = graph.layout();
    let _permit = PERMITS.acquire().await.map_err(|_| Error::Busy)?;
    let supervoxels = distinct(graph.leaves(&[root], None, 1).await?.remove(0));
    let mut downsampler = Downsampler::new(layout.resolution(), MAX_BRICKS);
    for in_chunk in supervoxels.chunk_by(|&a, &b| layout.chunk_of(a) == layout.chunk_of(b)) {
        let runs = ChunkRuns::cached(graph, layout.chunk_of(in_chunk[0])).await?;
        runs.of(in_chunk).for_each(|(start, length)| downsampler.add(start, length));
    }
    if downsampler.bricks.brick_count() == 0 {
        return Ok(None);
    }
    let space = downsampler.into_space(layout.bounds());
    Ok(Some(
        trace(&space, options.reach_nm.unwrap_or(DEFAULT_REACH_NM), options.soma, MIN_COMPONENT_VOXELS)?
            .skeleton,
    ))
}

#[cfg(test)]
mod tests {
    use volume::{PointNm, grid_positions};

    use super::*;
    use crate::Soma;

    const SIZE: Resolution = Resolution([10.0, 10.0, 20.0]);
    const VOLUME: VoxelBox = VoxelBox { min: [-20, -120, -30], max: [340, 120, 30] };

    /// Makes the skeleton of a union of balls. Each ball is given by its centre and its radius, in
    /// nanometres.
    fn traced(balls: &[(Point, f64)], max_bricks: usize, soma: Option<Soma>) -> Result<Skeleton> {
        let mut downsampler = Downsampler::new(SIZE, max_bricks);
        for &(centre, radius) in balls {
            let near = VoxelBox::of_voxel(SIZE.voxel_at(PointNm(centre))).grow([radius as i64 / 10 + 1; 3]);
            let is_inside =
                |&voxel: &VoxelPos| distance(SIZE.centre(&VoxelBox::of_voxel(voxel)).0, centre) < radius;
            grid_positions(near.intersect(&VOLUME))
                .filter(is_inside)
                .for_each(|voxel| downsampler.add(voxel, 1));
        }
        Ok(trace(&downsampler.into_space(VOLUME), 100.0, soma, MIN_COMPONENT_VOXELS)?.skeleton)
    }

    fn tube(from: Point, to: Point) -> Vec<(Point, f64)> {
        (0..=200).map(|n| (from_fn(|a| from[a] + (to[a] - from[a]) * f64::from(n) / 200.0), 60.0)).collect()
    }

    fn fork() -> Vec<(Point, f64)> {
        let ends = [[0.0; 3], [3000.0, 1000.0, 0.0], [3000.0, -1000.0, 0.0]];
        ends.into_iter().flat_map(|end| tube([2000.0, 0.0, 0.0], end)).collect()
    }

    #[test]
    fn a_fork_has_its_length_and_thickness_at_any_scale() {
        for max_bricks in [MAX_BRICKS, 100] {
            let skeleton = traced(&fork(), max_bricks, None).unwrap();
            assert_eq!((skeleton.tips().len(), skeleton.branch_points().len()), (3, 1));
            let cable = skeleton.cable_length_nm();
            let branch = skeleton.vertices()[skeleton.branch_points()[0]];
            assert!((4828.0..5200.0).contains(&cable), "{cable}");
            assert!(distance(branch.position, [2000.0, 0.0, 0.0]) < 90.0);
            let middle =
                skeleton.vertices().iter().find(|vertex| (vertex.position[0] - 1000.0).abs() < 25.0).unwrap();
            assert!((50.0..=90.0).contains(&middle.radius) && middle.position[1].abs() <= 20.0, "{middle:?}");
        }
    }

    #[test]
    fn gaps_are_spanned_and_small_components_are_left_out() {
        let spans = [[0.0, 800.0], [2200.0, 3000.0], [1100.0, 1900.0]];
        let mut balls =
            Vec::from_iter(spans.into_iter().flat_map(|[a, b]| tube([a, 0.0, 0.0], [b, 0.0, 0.0])));
        balls.push(([1500.0, 900.0, 0.0], 25.0));
        let skeleton = traced(&balls, MAX_BRICKS, None).unwrap();
        assert_eq!(skeleton.edges().count() + 1, skeleton.vertices().len());
        assert!((3000.0..3500.0).contains(&skeleton.cable_length_nm()), "{}", skeleton.cable_length_nm());
    }

    #[test]
    fn a_soma_is_one_vertex_at_the_root() {
        let balls = [fork(), vec![([2000.0, 0.0, 0.0], 400.0)]].concat();
        let soma = Soma { position: PointNm([2000.0, 0.0, 0.0]), radius_nm: 450.0 };
        let skeleton = traced(&balls, MAX_BRICKS, Some(soma)).unwrap();
        assert_eq!(
            (skeleton.vertices()[0].position, skeleton.vertices()[0].compartment),
            (soma.position.0, 1)
        );
        assert_eq!(skeleton.edges().filter(|edge| edge[1] == 0).count(), 3);
        assert_eq!((skeleton.tips().len(), skeleton.branch_points().len()), (3, 0));
        assert!(
            traced(&balls, MAX_BRICKS, Some(Soma { position: PointNm([0.0, 900.0, 0.0]), ..soma })).is_err()
        );
    }
}
