//! How well a table's roots match true labels, voxel by voxel. The definitions are scikit-image's.

use std::sync::Arc;

use foldhash::HashMap;
use graph::{Graph, Progress, Result, Timestamp, counting, in_parallel};
use serde::Serialize;
use volume::{Array, grid_positions};

/// How many voxels have each pair of a true label and a root.
type Overlaps = HashMap<[u64; 2], u64>;

/// Each is 0 for a perfect match. Voxels whose true label is 0 are left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// The entropy of the roots given the truth, in bits.
    pub voi_split: f64,
    /// The entropy of the truth given the roots, in bits.
    pub voi_merge: f64,
    /// One minus the F-score of pairs of voxels.
    pub adapted_rand_error: f64,
    /// How many voxels were compared.
    pub voxels: u64,
}

impl Scores {
    fn of(overlaps: Overlaps) -> Self {
        let mut sizes = [HashMap::<u64, u64>::default(), HashMap::default()];
        // Sorted, so that the sums round alike in every run.
        let mut overlaps = Vec::from_iter(overlaps);
        overlaps.sort_unstable();
        for (pair, count) in &overlaps {
            (0..2).for_each(|side| *sizes[side].entry(pair[side]).or_default() += count);
        }
        let voxels: u64 = overlaps.iter().map(|overlap| overlap.1).sum();
        let entropy_given = |side: usize| {
            let bits = |&(pair, count): &([u64; 2], u64)| {
                count as f64 * (sizes[side][&pair[side]] as f64 / count as f64).log2()
            };
            overlaps.iter().map(bits).sum::<f64>() / voxels as f64
        };
        let pairs = |count: u64| u128::from(count) * u128::from(count - 1);
        let in_both: u128 = overlaps.iter().map(|overlap| pairs(overlap.1)).sum();
        let in_each: u128 = sizes.iter().flat_map(|sizes| sizes.values()).map(|&size| pairs(size)).sum();
        let adapted_rand_error = (in_each - 2 * in_both) as f64 / in_each.max(1) as f64;
        Self { voi_split: entropy_given(0), voi_merge: entropy_given(1), adapted_rand_error, voxels }
    }
}

/// Compares the roots at a time with `truth`, which lies within the table's volume.
/// The table's background counts as one segment.
pub async fn evaluate(
    graph: &Arc<Graph>,
    truth: &Array,
    at: Timestamp,
    progress: Progress<'_>,
) -> Result<Scores> {
    let scale = &graph.volume().scales()[0];
    let mut all = Overlaps::default();
    let blocks = scale.chunks_in(&truth.bounds());
    let count = |block| {
        let (graph, truth, bounds) =
            (graph.clone(), truth.clone(), scale.chunk_bounds(block).intersect(&truth.bounds()));
        async move {
            let labels = truth.labels(bounds)?;
            let roots = graph.root_labels(bounds, at).await?;
            let mut overlaps = Overlaps::default();
            for (label, root) in labels.values.into_iter().zip(roots.values).filter(|pair| pair.0 != 0) {
                *overlaps.entry([label, root]).or_default() += 1;
            }
            Result::Ok(overlaps)
        }
    };
    let mut step = counting(progress, "comparing", blocks.count() as u64);
    in_parallel(grid_positions(blocks), count, |overlaps| {
        overlaps.into_iter().for_each(|(pair, count)| *all.entry(pair).or_default() += count);
        step(());
    })
    .await?;
    if all.is_empty() {
        return Err(truth.invalid("has no label but 0").into());
    }
    Ok(Scores::of(all))
}
