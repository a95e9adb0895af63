//! Meshes shapes with known answers chunk by chunk, and welds the fragments as a client would.

use std::collections::{BTreeMap, BTreeSet};

use graph::{Edge, Outline, SupervoxelId};
use volume::{Labels, Resolution, VoxelBox, VoxelPos, grid_positions};

use crate::surface::Components;
use crate::{Block, Surface, draco, l2_surfaces};

const SIDE: i64 = 12;
const RESOLUTIONS: [[f64; 3]; 4] = [[16.0, 16.0, 40.0], [8.0; 3], [4.3, 4.3, 45.0], [7.0, 7.0, 7.0]];

/// Meshes one object in the 27 chunks around the origin. Its part in each chunk is one L2 node, whose
/// fragment passes through Draco.
fn meshed(is_inside: impl Fn(VoxelPos) -> bool, resolution: [f64; 3], max_error_nm: f32) -> Surface {
    let grid = VoxelBox { min: [-1; 3], max: [2; 3] };
    let resolution = Resolution(resolution);
    let label_of = |chunk: VoxelPos| if grid.contains(chunk) { 1 + grid.index(chunk) as u64 } else { 0 };
    let label =
        |voxel: VoxelPos| if is_inside(voxel) { label_of(voxel.map(|at| at.div_euclid(SIDE))) } else { 0 };
    let read = |bounds| Labels { bounds, values: grid_positions(bounds).map(label).collect() };
    let step = draco::grid_step(resolution);
    let fragments = grid_positions(grid).flat_map(|chunk| {
        let own = SupervoxelId(label_of(chunk));
        let voxels = VoxelBox::of_cell(chunk, [0; 3], [SIDE; 3]);
        let outline = Outline {
            supervoxels: vec![own],
            outgoing: (1..=27).map(|other| Edge::new(own, SupervoxelId(other))).collect(),
        };
        let beyond: Vec<Labels> = l2_surfaces::beyond_faces(voxels).map(read).collect();
        l2_surfaces::surfaces(&read(voxels), &beyond, &[outline], resolution, max_error_nm, step)
    });
    Surface::joined(fragments.filter(|fragment| !fragment.triangles.is_empty()).map(|fragment| {
        let decoded = draco::decode(&draco::encode(&fragment, step).unwrap()).unwrap();
        let positions = |surface: &Surface| {
            surface.vertices.iter().map(|vertex| vertex.map(f32::to_bits)).collect::<BTreeSet<_>>()
        };
        assert_eq!(
            (positions(&decoded), decoded.triangles.len()),
            (positions(&fragment), fragment.triangles.len())
        );
        decoded
    }))
}

fn is_closed(surface: &Surface) -> bool {
    let mut balance: BTreeMap<[u32; 2], i32> = BTreeMap::new();
    for (from, to) in surface.triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]) {
        *balance.entry([from.min(to), from.max(to)]).or_default() += if from < to { 1 } else { -1 };
    }
    balance.values().all(|&sum| sum == 0)
}

fn component_count(surface: &Surface) -> usize {
    Components::of(surface.vertices.len(), &surface.triangles).count()
}

/// Returns the volume that a surface encloses, in voxels. It is negative if the triangles face inwards.
fn enclosed(surface: &Surface, resolution: [f64; 3]) -> f64 {
    let tetrahedron = |corners: &[u32; 3]| {
        let [a, b, c] = corners.map(|corner| surface.vertices[corner as usize].map(f64::from));
        (0..3)
            .map(|axis| {
                a[axis] * (b[(axis + 1) % 3] * c[(axis + 2) % 3] - b[(axis + 2) % 3] * c[(axis + 1) % 3])
            })
            .sum::<f64>()
            / 6.0
    };
    surface.triangles.iter().map(tetrahedron).sum::<f64>() / resolution.iter().product::<f64>()
}

#[test]
fn tubes_through_faces_edges_and_corners_weld_into_one_closed_surface() {
    let directions =
        [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [0, 1, -1], [1, 0, 1], [1, 1, 1], [1, -1, 1]];
    let shifts = [[0, 0, 0], [-1, -1, -1], [-1, 0, 0], [0, 5, 0], [4, 0, 5]];
    for (direction, shift, width) in directions
        .into_iter()
        .flat_map(|d| shifts.into_iter().flat_map(move |s| (1..=4).map(move |w| (d, s, w))))
    {
        // The tube is built as a staircase, so that its voxels share faces.
        let mut at: VoxelPos = std::array::from_fn(|axis| shift[axis] - 6 * direction[axis]);
        let mut voxels = BTreeSet::new();
        for axis in (0..3).cycle().take(36) {
            at[axis] += direction[axis];
            voxels.extend(grid_positions(VoxelBox { min: at, max: at.map(|at| at + width) }));
        }
        for (resolution, max_error) in
            RESOLUTIONS.into_iter().map(|resolution| (resolution, 40.0)).chain([(RESOLUTIONS[0], 0.0)])
        {
            let tube = meshed(|voxel| voxels.contains(&voxel), resolution, max_error);
            let case = (direction, shift, width, resolution);
            assert!(is_closed(&tube) && component_count(&tube) == 1, "{case:?}");
            // With very anisotropic voxels the tube is a ribbon, which simplification is allowed to make
            // thinner.
            let is_ribbon = width > 1 && resolution[2] > 10.0 * resolution[0];
            assert!(
                is_ribbon || enclosed(&tube, resolution) > 0.25 * voxels.len() as f64,
                "{case:?} is flattened"
            );
        }
    }
}

#[test]
fn a_thick_object_keeps_its_volume_and_has_no_walls_inside() {
    let is_inside = |voxel: VoxelPos| voxel.iter().map(|at| (at - 6) * (at - 6)).sum::<i64>() < 16 * 16;
    let count = grid_positions(VoxelBox { min: [-SIDE; 3], max: [2 * SIDE; 3] })
        .filter(|&voxel| is_inside(voxel))
        .count() as f64;
    let exact = meshed(is_inside, RESOLUTIONS[0], 0.0);
    let simplified = meshed(is_inside, RESOLUTIONS[0], 40.0);
    for (ball, tolerance) in [(&exact, 0.01), (&simplified, 0.05)] {
        assert!(is_closed(ball) && component_count(ball) == 1);
        assert!(
            (enclosed(ball, RESOLUTIONS[0]) / count - 1.0).abs() < tolerance,
            "{}",
            enclosed(ball, RESOLUTIONS[0]) / count
        );
    }
    assert!(simplified.triangles.len() * 2 < exact.triangles.len());
}

#[test]
fn random_voxels_give_closed_surfaces() {
    for seed in 0..24 {
        let mut random = fastrand::Rng::with_seed(seed);
        let density = random.f32();
        let voxels: BTreeSet<_> = grid_positions(VoxelBox { min: [-SIDE, -4, -4], max: [4, 4, 14] })
            .filter(|_| random.f32() < density)
            .collect();
        assert!(
            is_closed(&meshed(
                |voxel| voxels.contains(&voxel),
                RESOLUTIONS[seed as usize % 4],
                20.0 * (seed % 3) as f32
            )),
            "seed {seed}"
        );
    }
}

/// Makes blobs with spikes and slivers. Each voxel takes the label of the nearest of some random points, with
/// noise.
fn tissue(seed: u64) -> (Vec<u32>, [usize; 3]) {
    let mut random = fastrand::Rng::with_seed(seed);
    let seeds: Vec<VoxelPos> =
        (0..30).map(|_| [random.i64(0..80), random.i64(0..24), random.i64(0..16)]).collect();
    let bounds = VoxelBox { min: [0; 3], max: [80, 24, 16] };
    let label = |voxel: VoxelPos| {
        let distance = |at: &usize| (0..3).map(|axis| (voxel[axis] - seeds[*at][axis]).pow(2)).sum::<i64>();
        if random.u8(..200) == 0 {
            random.u32(..7)
        } else {
            (0..seeds.len()).min_by_key(distance).unwrap() as u32 % 7
        }
    };
    (grid_positions(bounds).map(label).collect(), bounds.shape())
}

#[test]
fn all_labels_at_once_give_what_each_gives_alone() {
    let (labels, shape) = tissue(0);
    let (block, found) = Block::of_labels(labels.clone(), shape, [1.0; 3]);
    assert_eq!(found.len(), 6);
    for (surface, label) in block.surfaces(0.0).into_iter().zip(found) {
        let alone = labels.iter().map(|&other| u32::from(other == label)).collect();
        assert_eq!(Block::of_labels(alone, shape, [1.0; 3]).0.surfaces(0.0), [surface]);
    }
}

#[test]
fn simplifying_keeps_the_components_and_leaves_no_vertex_farther_than_the_error() {
    let (labels, shape) = tissue(1);
    let (block, _) = Block::of_labels(labels, shape, [8.0, 8.0, 20.0]);
    for max_error in [15.0, 40.0] {
        for (exact, simplified) in block.surfaces(0.0).iter().zip(block.surfaces(max_error)) {
            assert!(
                component_count(exact) == component_count(&simplified)
                    && simplified.triangles.len() < exact.triangles.len() * 3 / 4
            );
            // The distance is measured to points spread over each triangle, so that it does not rely on the
            // code under test.
            const STEPS: usize = 24;
            let mut samples: BTreeMap<[i32; 3], Vec<[f32; 3]>> = BTreeMap::new();
            let reach = max_error + 4.0;
            let cell_of = |point: [f32; 3]| point.map(|at| (at / (max_error + 4.0)) as i32);
            for corners in &simplified.triangles {
                let [a, b, c] = corners.map(|corner| simplified.vertices[corner as usize]);
                for (u, v) in (0..=STEPS).flat_map(|u| {
                    (0..=STEPS - u).map(move |v| (u as f32 / STEPS as f32, v as f32 / STEPS as f32))
                }) {
                    let point =
                        [0, 1, 2].map(|axis| a[axis] + u * (b[axis] - a[axis]) + v * (c[axis] - a[axis]));
                    samples.entry(cell_of(point)).or_default().push(point);
                }
            }
            for &vertex in &exact.vertices {
                let around = grid_positions(VoxelBox::of_voxel(cell_of(vertex).map(i64::from)).grow([1; 3]))
                    .map(|cell| cell.map(|at| at as i32));
                let mut near = std::iter::once(cell_of(vertex))
                    .chain(around)
                    .filter_map(|cell| samples.get(&cell))
                    .flatten();
                assert!(
                    near.any(|point| (0..3).map(|axis| (point[axis] - vertex[axis]).powi(2)).sum::<f32>()
                        <= reach * reach),
                    "{vertex:?}"
                );
            }
        }
    }
}
