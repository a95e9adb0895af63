//! Scores two supervoxels by whether a fill from each gives the same object.

use volume::{Grid, Labels, VoxelBox, VoxelPos};

use super::Flooder;
use super::fill::Fill;
use crate::inference::Batcher;

/// How many steps the field of view may go from the decision point.
const STEPS_AROUND: i64 = 2;
const ATTEMPTS: usize = 16;
/// Of each supervoxel, by each fill.
const LEAST_COVERED: f64 = 0.6;
/// Of a fill's voxels, in one of the two.
const MOST_DELETED: f64 = 0.02;

#[derive(Default)]
struct Outcome {
    /// Sorted places.
    voxels: Vec<usize>,
    /// The share of each of the two supervoxels that is among them.
    covered: [f64; 2],
    is_steady: bool,
}

impl Flooder {
    /// How far from a decision point the field of view may centre.
    pub(crate) fn pair_reach(&self) -> [i64; 3] {
        self.network.step.map(|step| STEPS_AROUND * step)
    }

    /// Starts deep within the first of `ends`, and elsewhere in it if that does not fill it. Other supervoxels stay fixed.
    async fn fill_from(
        &self,
        batcher: &Batcher<'_>,
        image: &Grid<f32>,
        labels: &Labels,
        ends: [u64; 2],
    ) -> Outcome {
        let bounds = image.bounds;
        let mut outcome = Outcome::default();
        let centres = bounds.grow(self.network.radius.map(|radius| -radius));
        let mut depths = labels.map(|id| id == ends[0]).depths(self.resolution);
        let is_open = |place: usize| labels.values[place] == 0 || ends.contains(&labels.values[place]);
        let sizes = ends.map(|end| labels.values.iter().filter(|&&id| id == end).count().max(1) as f64);
        for _ in 0..ATTEMPTS {
            let deepest =
                bounds.rows(centres).flatten().max_by(|&a, &b| depths.values[a].total_cmp(&depths.values[b]));
            let Some(seed) =
                deepest.filter(|&place| depths.values[place] > 0.0).map(|place| bounds.position(place))
            else {
                break;
            };
            let fill =
                Fill::run(batcher, &self.options, image, seed, |at| is_open(bounds.index(at)), usize::MAX)
                    .await;
            let voxels = Vec::from_iter(fill.above(0.5).filter(|&place| is_open(place)));
            let covered = [0, 1].map(|end| {
                voxels.iter().filter(|&&place| labels.values[place] == ends[end]).count() as f64 / sizes[end]
            });
            outcome = Outcome {
                is_steady: (fill.deleted as f64) < MOST_DELETED * voxels.len() as f64,
                voxels,
                covered,
            };
            if covered[0] >= LEAST_COVERED {
                break;
            }
            let tried = VoxelBox::of_voxel(seed).grow(self.network.step).intersect(&bounds);
            bounds.rows(tried).for_each(|row| depths.values[row].fill(0.0));
        }
        outcome
    }

    /// The Jaccard index of the two fills if they pass the paper's other tests, and else half of the lowest measure.
    pub(crate) async fn pair_score(
        &self,
        batcher: &Batcher<'_>,
        (image, labels): (&Grid<f32>, &Labels),
        [a, b]: [u64; 2],
        decision_point: VoxelPos,
    ) -> f64 {
        let around = VoxelBox::of_voxel(decision_point).grow(self.pair_reach()).grow(self.network.radius);
        let image = image.crop(around);
        let labels = labels.crop(around);
        let first = self.fill_from(batcher, &image, &labels, [a, b]).await;
        let least = first.covered[0].min(first.covered[1]);
        if least < LEAST_COVERED {
            return least / 2.0;
        }
        let second = self.fill_from(batcher, &image, &labels, [b, a]).await;
        let shared = first.voxels.iter().filter(|place| second.voxels.binary_search(place).is_ok()).count();
        let jaccard = shared as f64 / (first.voxels.len() + second.voxels.len() - shared) as f64;
        let least = second.covered.into_iter().fold(least, f64::min);
        if least >= LEAST_COVERED && (first.is_steady || second.is_steady) {
            jaccard
        } else {
            least.min(jaccard) / 2.0
        }
    }
}
