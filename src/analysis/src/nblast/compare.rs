//! Scores many neurons against each other, on all cores.

use rayon::prelude::*;

use super::dotprops::Dotprops;
use super::scoring::Scoring;

/// How the sum of the point matches is normalized.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Score {
    /// The score is the plain sum over the query's points.
    Raw,
    /// The raw score is divided by the query's raw score against itself, so a perfect match gives 1.
    Forward,
    /// The score is the mean of the forward scores in both directions, which makes it symmetric.
    Mean,
}

impl Score {
    /// The name of each kind, as requests and the command line spell it.
    pub const NAMES: &[(&str, Self)] =
        &[("mean", Self::Mean), ("forward", Self::Forward), ("raw", Self::Raw)];
}

/// Scores every query against every target. The result has a row for each query and a column for each target.
///
/// If the calling thread's [`Cancellation`](graph::Cancellation) is set meanwhile, the remaining scores are zero.
///
/// # Examples
///
/// ```
/// use chunkedgraph_analysis::Skeleton;
/// use chunkedgraph_analysis::nblast::{Dotprops, Score, Scoring, scores};
///
/// // Each neuron is a straight neurite, 20 micrometres long, at some distance from the x axis.
/// let neurite_at = |y: f64| {
///     let swc = format!("1 0 0 {y} 0 1 -1\n2 0 20 {y} 0 1 1");
///     Dotprops::of(&Skeleton::from_swc(swc.as_bytes(), None)?, Dotprops::DEFAULT_SPACING_NM)
/// };
/// let neurons = [neurite_at(0.0)?, neurite_at(1.0)?, neurite_at(30.0)?];
///
/// let matrix = scores(&neurons, &neurons, &Scoring::formula(Scoring::DEFAULT_SIGMA_NM), Score::Mean);
/// assert!(matrix[0][1] > 0.9);
/// assert!(matrix[0][2] < 0.01);
/// # Ok::<(), String>(())
/// ```
pub fn scores(queries: &[Dotprops], targets: &[Dotprops], scoring: &Scoring, kind: Score) -> Vec<Vec<f64>> {
    let cancellation = graph::Cancellation::current().unwrap_or_default();
    let one_way = |queries: &[Dotprops], targets: &[Dotprops]| -> Vec<Vec<f64>> {
        let row = |query: &Dotprops| {
            let whole = if kind == Score::Raw { 1.0 } else { scoring.self_score(query) };
            let share = |target| {
                if whole == 0.0 || cancellation.is_cancelled() {
                    0.0
                } else {
                    scoring.raw_score(query, target) / whole
                }
            };
            targets.par_iter().map(share).collect()
        };
        queries.par_iter().map(row).collect()
    };
    let mut rows = one_way(queries, targets);
    if kind == Score::Mean {
        let back = if std::ptr::eq(queries, targets) { rows.clone() } else { one_way(targets, queries) };
        for (query, row) in rows.iter_mut().enumerate() {
            row.iter_mut().zip(&back).for_each(|(score, back)| *score = score.midpoint(back[query]));
        }
    }
    rows
}

/// Returns the index and the score of the `limit` targets that are most like `query`, best first.
pub fn best(
    query: &Dotprops,
    targets: &[Dotprops],
    scoring: &Scoring,
    kind: Score,
    limit: usize,
) -> Vec<(usize, f64)> {
    let row = scores(std::slice::from_ref(query), targets, scoring, kind).remove(0);
    let mut ranked = Vec::from_iter(row.into_iter().enumerate());
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked.truncate(limit);
    ranked
}
