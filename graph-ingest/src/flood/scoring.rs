//! Scores a pair of supervoxels by whether filling from each of them gives the same object.

use volume::{Grid, Labels, VoxelBox, VoxelPos};

use super::fill::Fill;
use super::flooder::Flooder;
use crate::inference::Batcher;

/// At most this many seeds are tried in each supervoxel.
const ATTEMPTS: usize = 16;
/// Each fill must cover at least this share of both supervoxels.
const LEAST_COVERED: f64 = 0.6;
/// At least one of the two fills must have deleted less than this share of its voxels.
const MOST_DELETED: f64 = 0.02;

/// The result of filling again from one supervoxel of a pair.
#[derive(Default)]
struct Refill {
    /// The sorted indices of the filled voxels.
    voxels: Vec<usize>,
    /// The share of each of the two supervoxels that was filled.
    covered: [f64; 2],
    /// Whether the fill deleted few enough voxels.
    is_steady: bool,
}

/// Fills from the deepest voxel of the first of `ends`, and tries other seeds in it while the fill covers too
/// little of it. The fill never enters a third supervoxel.
async fn fill_from(
    flooder: &Flooder,
    batcher: &Batcher<'_>,
    image: &Grid<f32>,
    labels: &Labels,
    ends: [u64; 2],
) -> Refill {
    let bounds = image.bounds;
    let mut refill = Refill::default();
    let centres = flooder.network().centres_within(bounds);
    let mut depths = labels.map(|id| id == ends[0]).depths(flooder.resolution());
    let is_open = |index: usize| labels.values[index] == 0 || ends.contains(&labels.values[index]);
    let sizes = ends.map(|end| labels.values.iter().filter(|&&id| id == end).count().max(1) as f64);
    for _ in 0..ATTEMPTS {
        let deepest =
            bounds.rows(centres).flatten().max_by(|&a, &b| depths.values[a].total_cmp(&depths.values[b]));
        let Some(seed) =
            deepest.filter(|&index| depths.values[index] > 0.0).map(|index| bounds.position(index))
        else {
            break;
        };
        let fill =
            Fill::run(batcher, flooder.options(), image, seed, |at| is_open(bounds.index(at)), usize::MAX)
                .await;
        let voxels = Vec::from_iter(fill.above(0.5).filter(|&index| is_open(index)));
        let covered = [0, 1].map(|end| {
            voxels.iter().filter(|&&index| labels.values[index] == ends[end]).count() as f64 / sizes[end]
        });
        refill = Refill {
            is_steady: (fill.deleted() as f64) < MOST_DELETED * voxels.len() as f64,
            voxels,
            covered,
        };
        if covered[0] >= LEAST_COVERED {
            break;
        }
        let tried = VoxelBox::of_voxel(seed).grow(flooder.network().step()).intersect(&bounds);
        bounds.rows(tried).for_each(|row| depths.values[row].fill(0.0));
    }
    refill
}

/// Returns a score from 0 to 1. It is the Jaccard index of the two fills if they pass the paper's tests of
/// coverage and deletion. Otherwise it is half of the lowest measure, so it is at most 0.5.
pub(crate) async fn pair_score(
    flooder: &Flooder,
    batcher: &Batcher<'_>,
    image: &Grid<f32>,
    labels: &Labels,
    [a, b]: [u64; 2],
    decision_point: VoxelPos,
) -> f64 {
    let around =
        VoxelBox::of_voxel(decision_point).grow(flooder.pair_reach()).grow(flooder.network().radius());
    let image = image.crop(around);
    let labels = labels.crop(around);
    let first = fill_from(flooder, batcher, &image, &labels, [a, b]).await;
    let least = first.covered[0].min(first.covered[1]);
    if least < LEAST_COVERED {
        return least / 2.0;
    }
    let second = fill_from(flooder, batcher, &image, &labels, [b, a]).await;
    let shared = first.voxels.iter().filter(|index| second.voxels.binary_search(index).is_ok()).count();
    let jaccard = shared as f64 / (first.voxels.len() + second.voxels.len() - shared) as f64;
    let least = second.covered.into_iter().fold(least, f64::min);
    if least >= LEAST_COVERED && (first.is_steady || second.is_steady) {
        jaccard
    } else {
        least.min(jaccard) / 2.0
    }
}
