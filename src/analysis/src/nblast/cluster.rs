//! Groups neurons into candidate cell types by Ward's clustering. The distance is one minus the mean score.

use foldhash::HashMap;
use serde::Serialize;

/// Where the clustering tree (dendrogram) is cut into clusters.
#[derive(Clone, Copy, Debug)]
pub enum Cut {
    /// Cuts it into this many clusters, or into one for each neuron if there are fewer neurons.
    Count(usize),
    /// Keeps the joins up to and including this height, and cuts those above it.
    Height(f64),
}

/// Groups of similar neurons.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Clusters {
    /// The cluster of each neuron. Clusters are numbered from 1, in the order of their first neurons.
    pub clusters: Vec<usize>,
    /// The whole tree as a SciPy linkage matrix. Each entry has the two clusters that are joined, the height,
    /// and the number of neurons.
    pub linkage: Vec<(usize, usize, f64, usize)>,
}

impl Clusters {
    /// Clusters neurons, given the square matrix of their [`Score::Mean`](super::Score::Mean) scores with
    /// each other.
    ///
    /// # Panics
    ///
    /// May panic if the matrix is not square.
    pub fn of(scores: &[Vec<f64>], cut: Cut) -> Self {
        let count = scores.len();
        let above_diagonal = scores.iter().enumerate().flat_map(|(row, scores)| &scores[row + 1..]);
        let mut distances = Vec::from_iter(above_diagonal.map(|score| (1.0 - score).max(0.0)));
        let tree = kodama::linkage(&mut distances, count, kodama::Method::Ward);
        let joins = match cut {
            Cut::Count(wanted) => count.saturating_sub(wanted.max(1)),
            Cut::Height(height) => tree.steps().partition_point(|step| step.dissimilarity <= height),
        };
        let mut tops = Vec::from_iter(0..count + joins);
        for (join, step) in tree.steps()[..joins].iter().enumerate().rev() {
            [tops[step.cluster1], tops[step.cluster2]] = [tops[count + join]; 2];
        }
        let mut numbers = HashMap::default();
        let number = |&top| {
            let next = numbers.len() + 1;
            *numbers.entry(top).or_insert(next)
        };
        let linkage =
            tree.steps().iter().map(|step| (step.cluster1, step.cluster2, step.dissimilarity, step.size));
        Self { clusters: tops[..count].iter().map(number).collect(), linkage: linkage.collect() }
    }
}
