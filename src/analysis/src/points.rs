//! Computes distances between points, and finds nearest neighbours.

use std::array::from_fn;
use std::num::NonZero;

use kiddo::{ImmutableKdTree, SquaredEuclidean};

pub(crate) type Point = [f64; 3];

pub(crate) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    let step = from_fn(|axis| a[axis] - b[axis]);
    dot(step, step).sqrt()
}

/// A k-d tree over a list of points. Searches return indices into that list.
pub(crate) struct PointIndex(ImmutableKdTree<f64, 3>);

impl PointIndex {
    /// Builds the tree. There must be at least one point, and all coordinates must be finite.
    pub(crate) fn new(points: &[Point]) -> Self {
        Self(ImmutableKdTree::new_from_slice(points).expect("finite points can be indexed"))
    }

    /// Returns the index of the point nearest to `to`, and its distance.
    pub(crate) fn nearest(&self, to: &Point) -> (usize, f64) {
        let found = self.0.query(to).nearest_one::<SquaredEuclidean<f64>>().execute();
        (found.item as usize, found.distance.sqrt())
    }

    pub(crate) fn nearest_n(&self, to: &Point, count: NonZero<usize>) -> Vec<usize> {
        let found = self.0.query(to).nearest_n::<SquaredEuclidean<f64>>(count).execute();
        found.into_iter().map(|found| found.item as usize).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_may_share_a_plane_or_a_place() {
        let points = Vec::from_iter((0..2000).map(|n| [f64::from(n / 100), f64::from(n % 3), 5.0]));
        let index = PointIndex::new(&points);
        for to in [[3.2, 0.9, 5.0], [-4.0, 7.0, 1.0], [19.0, 2.0, 5.0]] {
            let least = points.iter().map(|&point| distance(point, to)).fold(f64::MAX, f64::min);
            let (found, gap) = index.nearest(&to);
            assert!((gap - least).abs() < 1e-12 && distance(points[found], to) == least);
        }
    }
}
