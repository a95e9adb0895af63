//! Scores a table against ground-truth labels, voxel by voxel. The definitions are those of scikit-image.

use std::sync::Arc;

use foldhash::HashMap;
use graph::{Graph, Progress, Result, Timestamp, counting, in_parallel};
use serde::Serialize;
use volume::{Array, grid_positions};

/// The number of voxels for each pair of a ground-truth label and a root.
type Overlaps = HashMap<[u64; 2], u64>;

/// How far the roots differ from ground-truth labels. Each score is 0 for a perfect match. Voxels whose
/// ground-truth label is 0 are left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// The variation of information due to false splits: the entropy of the roots given the ground truth, in
    /// bits.
    pub voi_split: f64,
    /// The variation of information due to false merges: the entropy of the ground truth given the roots, in
    /// bits.
    pub voi_merge: f64,
    /// One minus the F-score of the pairs of voxels that are in the same segment.
    pub adapted_rand_error: f64,
    /// The number of voxels that were compared.
    pub voxels: u64,
}

impl Scores {
    fn of(overlaps: Overlaps) -> Self {
        let mut sizes = [HashMap::<u64, u64>::default(), HashMap::default()];
        // Sorting fixes the order of the sums, so that they round the same way in every run.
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

/// Compares the roots at time `at` with the labels in `truth`, which must lie within the table's volume.
///
/// The table's background counts as one segment.
///
/// # Errors
///
/// Returns [`graph::Error::File`] if `truth` cannot be read as labels or has no label but 0, and a storage
/// error if the graph or the voxels cannot be read.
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
        let graph = graph.clone();
        let truth = truth.clone();
        let bounds = scale.chunk_bounds(block).intersect(&truth.bounds());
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
