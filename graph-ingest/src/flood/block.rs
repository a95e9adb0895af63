//! Fills all objects of a block, one after another.

use foldhash::HashMap;
use volume::{Grid, VoxelBox, VoxelPos};

use super::fill::Fill;
use super::flooder::Flooder;
use super::seeds::seeds;
use crate::inference::Batcher;

/// A seed is skipped if an object that is already filled lies within this many voxels.
const SEED_CLEARANCE: i64 = 3;

/// Combines two passes, so that two voxels stay together only if both passes have them together. Parts with
/// fewer than `smallest` voxels become background.
fn consensus(first: &Grid<u32>, second: &Grid<u32>, smallest: usize) -> Grid<u32> {
    let pairs = || first.values.iter().copied().zip(second.values.iter().copied());
    let mut sizes = HashMap::<_, usize>::default();
    let mut numbers = HashMap::default();
    pairs().for_each(|pair| *sizes.entry(pair).or_default() += 1);
    let number = |pair| {
        let next = numbers.len() as u32 + 1;
        if pair == (0, 0) || sizes[&pair] < smallest { 0 } else { *numbers.entry(pair).or_insert(next) }
    };
    Grid { bounds: first.bounds, values: pairs().map(number).collect() }
}

/// Fills from each seed in turn, and numbers the objects from 1.
async fn pass(
    flooder: &Flooder,
    batcher: &Batcher<'_>,
    (image, is_tissue): (&Grid<f32>, &Grid<bool>),
    seeds: impl Iterator<Item = &VoxelPos>,
) -> Grid<u32> {
    let bounds = image.bounds;
    let options = flooder.options();
    let mut labels = Grid::<u32>::background(bounds);
    let mut count = 0;
    // Objects that were too small are remembered, because another seed in one would only fill it again.
    let mut is_dropped = Grid::<bool>::background(bounds);
    for &seed in seeds {
        let near = VoxelBox::of_voxel(seed).grow([SEED_CLEARANCE; 3]).intersect(&bounds);
        if is_dropped.get(seed) || bounds.rows(near).flatten().any(|index| labels.values[index] != 0) {
            continue;
        }
        let is_free = |index: usize| is_tissue.values[index] && labels.values[index] == 0;
        let fill = Fill::run(batcher, options, image, seed, |at| is_free(bounds.index(at)), usize::MAX).await;
        let voxels = Vec::from_iter(fill.above(options.segment_threshold).filter(|&index| is_free(index)));
        if !fill.holds(seed, options) {
            continue;
        } else if voxels.len() < options.smallest {
            voxels.into_iter().for_each(|index| is_dropped.values[index] = true);
        } else {
            count += 1;
            voxels.into_iter().for_each(|index| labels.values[index] = count);
        }
    }
    labels
}

/// Returns the objects in an image from [`Flooder::view`], numbered from 1. `is_tissue` covers the same box.
pub(crate) async fn fill_block(
    flooder: &Flooder,
    batcher: &Batcher<'_>,
    image: &Grid<f32>,
    is_tissue: &Grid<bool>,
) -> Grid<u32> {
    let centres = flooder.network().centres_within(image.bounds);
    let seeds = seeds(image, is_tissue, centres, flooder.resolution());
    let forward = pass(flooder, batcher, (image, is_tissue), seeds.iter());
    if !flooder.options().seeks_consensus {
        return forward.await;
    }
    let backward = pass(flooder, batcher, (image, is_tissue), seeds.iter().rev());
    let (forward, backward) = futures::future::join(forward, backward).await;
    consensus(&forward, &backward, flooder.options().smallest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_split_is_kept_and_slivers_are_dropped() {
        let line = |values: [u32; 10]| Grid {
            bounds: VoxelBox { min: [0; 3], max: [10, 1, 1] },
            values: values.to_vec(),
        };
        let agreed =
            consensus(&line([1, 1, 1, 1, 1, 2, 2, 0, 0, 0]), &line([5, 5, 0, 7, 7, 7, 7, 0, 3, 3]), 2);
        assert_eq!(agreed, line([1, 1, 0, 2, 2, 3, 3, 0, 4, 4]));
    }
}
