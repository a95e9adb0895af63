//! A watershed in which each voxel's way up depends only on its surroundings. So a chunk needs only
//! a margin, and its basins are those of the whole volume.
//!
//! A voxel's height is the mean of its affinities, smoothed along strong links. It flows to the higher
//! neighbour that is best by link and height. A basin is all that flows to one peak.

use volume::{Grid, VoxelBox};

use super::affinities::{Affinities, FLOOR, ONE, strides};
use super::regions::Cut;

const SMOOTHING_ROUNDS: i64 = 5;
/// How far beyond the chunk a flow is followed. Otherwise each voxel that flows out starts a supervoxel.
const REACH: i64 = 3;
/// The affinities must cover the chunk and this much of the volume around it.
pub(crate) const MARGIN: i64 = SMOOTHING_ROUNDS + 2 + REACH;

/// Ways 0 to 5 lead to a neighbour: `2 * axis` to the previous, and one more to the next.
const PEAK: u8 = 6;
/// No affinity nearby is above zero.
const BACKGROUND: u8 = 7;

/// Each voxel's six weights, in the order of the ways.
#[inline(always)]
fn weights_around(affinities: &Affinities) -> [&[u16]; 6] {
    let [x, y, z] = strides(affinities.bounds);
    let count = affinities.bounds.count();
    let [xs, ys, zs] = &affinities.weights;
    [&xs[..count], &xs[x..][..count], &ys[..count], &ys[y..][..count], &zs[..count], &zs[z..][..count]]
}

/// Heights are stored with a plane of padding at either end, so that every voxel has six neighbours.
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
        let sum: f32 = weights.iter().map(|way| f32::from(way[voxel].saturating_sub(FLOOR))).sum();
        let links: f32 = weights.iter().map(|way| f32::from(way[voxel].min(1))).sum();
        *height = sum / links.max(1.0);
    }
    for _ in 0..SMOOTHING_ROUNDS {
        let own = &heights[plane..][..count];
        let around = heights_around(&heights, bounds);
        for (voxel, next) in next[plane..][..count].iter_mut().enumerate() {
            let mut sum = one * own[voxel];
            let mut total = one;
            for way in 0..6 {
                sum += f32::from(weights[way][voxel]) * around[way][voxel];
                total += f32::from(weights[way][voxel]);
            }
            *next = sum / total;
        }
        std::mem::swap(&mut heights, &mut next);
    }
    heights
}

#[inline(always)]
fn ways(affinities: &Affinities) -> Vec<u8> {
    let bounds = affinities.bounds;
    let heights = heights(affinities);
    let weights = weights_around(affinities);
    let own = &heights[strides(bounds)[2]..][..bounds.count()];
    let around = heights_around(&heights, bounds);
    let mut ways = vec![0; bounds.count()];
    for (voxel, chosen) in ways.iter_mut().enumerate() {
        let height = own[voxel];
        let mut strongest = 0;
        for way in weights {
            strongest = strongest.max(way[voxel]);
        }
        // A link with less than half of the best affinity may cross a membrane.
        let weakest = (f32::from(strongest) + f32::from(FLOOR)) / 2.0;
        let mut best = u32::from(if height > 0.0 { PEAK } else { BACKGROUND });
        let mut best_score = 0.0;
        for way in 0..6 {
            let other = around[way][voxel];
            let weight = f32::from(weights[way][voxel]);
            let score = weight + other;
            // Of two equal heights the later counts as higher, so that no flow is a loop.
            let is_higher = if way % 2 == 0 { other > height } else { other >= height };
            if is_higher & (weight >= weakest) & (weight > 0.0) & (score > best_score) & (height > 0.0) {
                (best, best_score) = (way as u32, score);
            }
        }
        *chosen = best as u8;
    }
    ways
}

/// Compiles [`ways`], and all that is inlined in it, for each set of vector instructions. They give one result.
struct Ways<'a>(&'a Affinities);

impl pulp::WithSimd for Ways<'_> {
    type Output = Vec<u8>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Vec<u8> {
        ways(self.0)
    }
}

/// The basins' parts in `chunk`.
pub(crate) fn cut(affinities: &Affinities, chunk: VoxelBox) -> Cut {
    let bounds = affinities.bounds;
    let strides = strides(affinities.bounds);
    let mut ways = pulp::Arch::new().dispatch(Ways(affinities));
    let reach = chunk.grow([REACH; 3]).intersect(&bounds);
    for way in 0..6 {
        let axis = way / 2;
        let mut rim = reach;
        rim.min[axis] = if way % 2 == 0 { reach.min[axis] } else { reach.max[axis] - 1 };
        rim.max[axis] = rim.min[axis] + 1;
        for voxel in bounds.rows(rim).flatten() {
            if usize::from(ways[voxel]) == way {
                ways[voxel] = PEAK;
            }
        }
    }

    let steps: [usize; 6] =
        std::array::from_fn(
            |way| if way % 2 == 0 { strides[way / 2].wrapping_neg() } else { strides[way / 2] },
        );
    let mut counters = Grid::<u32>::background(bounds);
    let mut peaks = Vec::new();
    let mut path = Vec::new();
    for row in bounds.rows(chunk) {
        for start in row {
            let mut voxel = start;
            while counters.values[voxel] == 0 && ways[voxel] < PEAK {
                path.push(voxel);
                voxel = voxel.wrapping_add(steps[usize::from(ways[voxel])]);
            }
            if counters.values[voxel] == 0 && ways[voxel] == PEAK {
                peaks.push(false);
                counters.values[voxel] = peaks.len() as u32;
            }
            let counter = counters.values[voxel];
            while let Some(passed) = path.pop() {
                counters.values[passed] = counter;
            }
            if ways[start] == PEAK {
                peaks[counter as usize - 1] = true;
            }
        }
    }
    let is_bound = move |axis: usize, voxel: usize| {
        usize::from(ways[voxel]) == 2 * axis || usize::from(ways[voxel - strides[axis]]) == 2 * axis + 1
    };
    Cut { counters: counters.crop(chunk), peaks, is_bound: Box::new(is_bound) }
}
