//! NBLAST (Costa et al., 2016): how alike two neurons are in place and in direction.

mod cloud;
mod cluster;
mod scoring;
mod search;

use rayon::prelude::*;

pub use self::cloud::Cloud;
pub use self::cluster::{Clusters, Cut};
pub use self::scoring::Scoring;
pub use self::search::{USUAL_CANDIDATES, candidates, clouds};

/// How a sum of matches becomes a score.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Score {
    /// The sum over the query's points.
    Raw,
    /// That, over the query's sum against itself: at most 1.
    Forward,
    /// The mean of that in both directions.
    Mean,
}

impl Score {
    /// Each with its name.
    pub const NAMES: &[(&str, Self)] =
        &[("mean", Self::Mean), ("forward", Self::Forward), ("raw", Self::Raw)];
}

/// A row for each query, and a column for each target. It uses all cores.
pub fn scores(queries: &[Cloud], targets: &[Cloud], scoring: &Scoring, kind: Score) -> Vec<Vec<f64>> {
    let one_way = |queries: &[Cloud], targets: &[Cloud]| -> Vec<Vec<f64>> {
        let row = |query: &Cloud| {
            let whole = if kind == Score::Raw { 1.0 } else { scoring.own_sum(query) };
            let share = |target| if whole == 0.0 { 0.0 } else { scoring.sum(query, target) / whole };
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

/// The places and scores of the `limit` targets that are most like `query`, best first.
pub fn best(
    query: &Cloud,
    targets: &[Cloud],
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
