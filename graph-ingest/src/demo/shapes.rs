//! Grows neurons, each with a cell body and tapering neurites that wander and branch.

use std::array::from_fn;

use fastrand::Rng;
use volume::{Labels, PointNm, Resolution, VoxelBox, grid_positions};

const STEP_NM: f64 = 40.0;
const STEPS_PER_STRETCH: u32 = 6;
const THINNEST_NM: f64 = 44.0;
const SHEATH_NM: f64 = 40.0;
const HEADINGS_TRIED: u32 = 16;

/// How neurites grow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Growth {
    /// Neurites are thin, and grow through any other neuron that is in their way.
    Free,
    /// Neurites leave room for a membrane and grow around other neurons, so that each stays connected in an
    /// image.
    Packed,
}

/// A short length of one neurite, or a cell body.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub(super) neuron: usize,
    /// The number of the neurite that leaves the cell body and leads here. The cell body itself is limb 0.
    pub(super) limb: usize,
}

pub(super) struct Shapes {
    /// The number of each voxel's stretch, counted from 1.
    pub(super) labels: Labels,
    pub(super) stretches: Vec<Stretch>,
    resolution: Resolution,
    growth: Growth,
}

/// The growing end of a neurite. Its position and radius are in nanometres.
#[derive(Clone, Copy)]
struct Tip {
    at: [f64; 3],
    heading: [f64; 3],
    radius: f64,
    stretch: Stretch,
}

fn deflected(heading: [f64; 3], by: f64, random: &mut Rng) -> [f64; 3] {
    let deflected = heading.map(|part| part + by * (random.f64() - 0.5));
    let length = deflected.iter().map(|part| part * part).sum::<f64>().sqrt();
    deflected.map(|part| part / length)
}

impl Shapes {
    /// Assigns the background voxels within a ball to the newest stretch.
    fn paint(&mut self, centre: [f64; 3], radius: f64) {
        let middle = VoxelBox::of_voxel(self.resolution.voxel_at(PointNm(centre)));
        for voxel in grid_positions(
            middle
                .grow(self.resolution.0.map(|size| (radius / size) as i64 + 1))
                .intersect(&self.labels.bounds),
        ) {
            let PointNm(at) = self.resolution.centre(&VoxelBox::of_voxel(voxel));
            let index = self.labels.index(voxel);
            if self.labels.values[index] == 0
                && (0..3).map(|axis| (at[axis] - centre[axis]).powi(2)).sum::<f64>() <= radius * radius
            {
                self.labels.values[index] = self.stretches.len() as u64;
            }
        }
    }

    fn is_blocked(&self, tip: &Tip) -> bool {
        let is_foreign = |ahead: f64| {
            let voxel =
                self.resolution.voxel_at(PointNm(from_fn(|axis| tip.at[axis] + ahead * tip.heading[axis])));
            let label = if self.labels.bounds.contains(voxel) {
                self.labels.values[self.labels.index(voxel)]
            } else {
                0
            };
            label != 0 && self.stretches[label as usize - 1].neuron != tip.stretch.neuron
        };
        self.growth == Growth::Packed
            && [1.0, 2.0, 3.0, 4.0].into_iter().any(|steps| is_foreign(steps * STEP_NM))
    }

    /// Grows one stretch, and returns the tips that continue from it.
    fn extend(&mut self, mut tip: Tip, random: &mut Rng) -> Vec<Tip> {
        self.stretches.push(tip.stretch);
        for _ in 0..STEPS_PER_STRETCH {
            self.paint(tip.at, tip.radius + if self.growth == Growth::Packed { SHEATH_NM } else { 0.0 });
            let mut headings = (1..=HEADINGS_TRIED)
                .map(|tried| Tip { heading: deflected(tip.heading, 0.35 * f64::from(tried), random), ..tip });
            let Some(free) = headings.find(|candidate| !self.is_blocked(candidate)) else {
                return Vec::new();
            };
            tip = free;
            tip.at = from_fn(|axis| tip.at[axis] + STEP_NM * tip.heading[axis]);
        }
        tip.radius *= 0.955;
        if tip.radius < THINNEST_NM || !self.labels.bounds.contains(self.resolution.voxel_at(PointNm(tip.at)))
        {
            return Vec::new();
        }
        let side_branch = (random.f64() < 0.22).then(|| Tip {
            heading: deflected(tip.heading, 3.0, random),
            radius: 0.8 * tip.radius,
            ..tip
        });
        [tip].into_iter().chain(side_branch).collect()
    }
}

pub(super) fn grow(
    neurons: usize,
    growth: Growth,
    bounds: VoxelBox,
    resolution: Resolution,
    random: &mut Rng,
) -> Shapes {
    let mut shapes = Shapes { labels: Labels::background(bounds), stretches: Vec::new(), resolution, growth };
    let inside = bounds.grow([-32, -32, -12]);
    let mut tips = Vec::new();
    for neuron in 0..neurons {
        let PointNm(centre) =
            resolution.corner(from_fn(|axis| random.i64(inside.min[axis]..inside.max[axis])));
        let radius = 220.0 + 100.0 * random.f64();
        shapes.stretches.push(Stretch { neuron, limb: 0 });
        shapes.paint(centre, radius);
        for limb in 1..=random.usize(3..=5) {
            let heading = deflected([0.0; 3], 1.0, random);
            let at = from_fn(|axis| centre[axis] + radius * heading[axis]);
            tips.push(Tip {
                at,
                heading,
                radius: 90.0 + 30.0 * random.f64(),
                stretch: Stretch { neuron, limb },
            });
        }
    }
    while !tips.is_empty() {
        tips = tips.into_iter().flat_map(|tip| shapes.extend(tip, random)).collect();
    }
    shapes
}
