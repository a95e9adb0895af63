//! A watershed in which the direction that a voxel flows in depends only on its surroundings. A chunk
//! therefore needs only a margin, and its basins are the same as those of the whole volume.
//!
//! A voxel's height is the mean of its affinities, smoothed along strong links. The voxel flows uphill, to
//! the higher neighbour with the largest sum of link weight and height. A basin consists of all voxels that
//! flow to one peak.

use volume::{Grid, VoxelBox};

use super::affinities::{Affinities, FLOOR, ONE, strides};
use super::regions::Cut;

const SMOOTHING_ROUNDS: i64 = 5;
/// A flow is followed this many voxels beyond the chunk. Without that, every voxel that flows out of the
/// chunk would start a supervoxel of its own.
const REACH: i64 = 3;
/// The affinities must cover the chunk and this many voxels around it, where the volume has them.
pub(crate) const MARGIN: i64 = SMOOTHING_ROUNDS + 2 + REACH;

/// The direction of a voxel that flows nowhere. Directions 0 to 5 lead to a neighbour: `2 * axis` to the
/// previous one, and `2 * axis + 1` to the next.
const PEAK: u8 = 6;
/// The direction of a voxel that has no affinity above zero nearby.
const BACKGROUND: u8 = 7;

/// Returns, for each of the six directions, the weight of every voxel's link in that direction.
#[inline(always)]
fn weights_around(affinities: &Affinities) -> [&[u16]; 6] {
    let [x, y, z] = strides(affinities.bounds);
    let count = affinities.bounds.count();
    let [xs, ys, zs] = &affinities.weights;
    [&xs[..count], &xs[x..][..count], &ys[..count], &ys[y..][..count], &zs[..count], &zs[z..][..count]]
}

/// Returns, for each of the six directions, the height of every voxel's neighbour. `heights` has a plane of
/// padding at either end, so that every voxel has six neighbours.
#[inline(always)]
fn heights_around(heights: &[f32], bounds: VoxelBox) -> [&[f32]; 6] {
    let [x, y, z] = strides(bounds);
    let count = bounds.count();
    let from = |start: usize| &heights[start..][..count];
    [from(z - x), from(z + x), from(z - y), from(z + y), from(0), from(2 * z)]
}

#[inline(always)]
fn heights(affinities: &Affinities) -> Vec<f32> {
    let bounds = affinities.bounds;
    let weights = weights_around(affinities);
    let count = bounds.count();
    let plane = strides(bounds)[2];
    let one = f32::from(ONE);
    let mut heights = vec![0.0; count + 2 * plane];
    let mut next = vec![0.0; count + 2 * plane];
    for (voxel, height) in heights[plane..][..count].iter_mut().enumerate() {
        let sum: f32 =
            weights.iter().map(|direction| f32::from(direction[voxel].saturating_sub(FLOOR))).sum();
        let links: f32 = weights.iter().map(|direction| f32::from(direction[voxel].min(1))).sum();
        *height = sum / links.max(1.0);
    }
    for _ in 0..SMOOTHING_ROUNDS {
        let own = &heights[plane..][..count];
        let around = heights_around(&heights, bounds);
        for (voxel, next) in next[plane..][..count].iter_mut().enumerate() {
            let mut sum = one * own[voxel];
            let mut total = one;
            for direction in 0..6 {
                sum += f32::from(weights[direction][voxel]) * around[direction][voxel];
                total += f32::from(weights[direction][voxel]);
            }
            *next = sum / total;
        }
        std::mem::swap(&mut heights, &mut next);
    }
    heights
}

#[inline(always)]
fn directions(affinities: &Affinities) -> Vec<u8> {
    let bounds = affinities.bounds;
    let heights = heights(affinities);
    let weights = weights_around(affinities);
    let own = &heights[strides(bounds)[2]..][..bounds.count()];
    let around = heights_around(&heights, bounds);
    let mut directions = vec![0; bounds.count()];
    for (voxel, chosen) in directions.iter_mut().enumerate() {
        let height = own[voxel];
        let mut strongest = 0;
        for direction in weights {
            strongest = strongest.max(direction[voxel]);
        }
        // A link with less than half of the best affinity may cross a membrane, so it is not followed.
        let weakest = (f32::from(strongest) + f32::from(FLOOR)) / 2.0;
        let mut best = u32::from(if height > 0.0 { PEAK } else { BACKGROUND });
        let mut best_score = 0.0;
        for direction in 0..6 {
            let other = around[direction][voxel];
            let weight = f32::from(weights[direction][voxel]);
            let score = weight + other;
            // Of two equal heights, the later voxel counts as higher, so that no flow runs in a circle.
            let is_higher = if direction % 2 == 0 { other > height } else { other >= height };
            if is_higher & (weight >= weakest) & (weight > 0.0) & (score > best_score) & (height > 0.0) {
                best = direction as u32;
                best_score = score;
            }
        }
        *chosen = best as u8;
    }
    directions
}

/// Has [`directions`], and everything inlined into it, compiled once for each set of vector instructions. All
/// of them give the same result.
struct Directions<'a>(&'a Affinities);

impl pulp::WithSimd for Directions<'_> {
    type Output = Vec<u8>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Vec<u8> {
        directions(self.0)
    }
}

/// Cuts `chunk` into supervoxels, each of which is the part of one basin that lies in the chunk.
pub(crate) fn cut(affinities: &Affinities, chunk: VoxelBox) -> Cut {
    let bounds = affinities.bounds;
    let strides = strides(affinities.bounds);
    let mut directions = pulp::Arch::new().dispatch(Directions(affinities));
    let reach = chunk.grow([REACH; 3]).intersect(&bounds);
    // A flow that would leave the reach ends at its rim.
    for (direction, rim) in (0..3).flat_map(|axis| reach.faces(axis)).enumerate() {
        for voxel in bounds.rows(rim).flatten() {
            if usize::from(directions[voxel]) == direction {
                directions[voxel] = PEAK;
            }
        }
    }

    let steps: [usize; 6] = std::array::from_fn(|direction| {
        if direction % 2 == 0 { strides[direction / 2].wrapping_neg() } else { strides[direction / 2] }
    });
    let mut counters = Grid::<u32>::background(bounds);
    let mut peaks = Vec::new();
    let mut path = Vec::new();
    for row in bounds.rows(chunk) {
        for start in row {
            let mut voxel = start;
            while counters.values[voxel] == 0 && directions[voxel] < PEAK {
                path.push(voxel);
                voxel = voxel.wrapping_add(steps[usize::from(directions[voxel])]);
            }
            if counters.values[voxel] == 0 && directions[voxel] == PEAK {
                peaks.push(false);
                counters.values[voxel] = peaks.len() as u32;
            }
            let counter = counters.values[voxel];
            while let Some(passed) = path.pop() {
                counters.values[passed] = counter;
            }
            if directions[start] == PEAK {
                peaks[counter as usize - 1] = true;
            }
        }
    }
    let is_same_basin = move |axis: usize, voxel: usize| {
        usize::from(directions[voxel]) == 2 * axis
            || usize::from(directions[voxel - strides[axis]]) == 2 * axis + 1
    };
    Cut { counters: counters.crop(chunk), peaks, is_same_basin: Box::new(is_same_basin) }
}
