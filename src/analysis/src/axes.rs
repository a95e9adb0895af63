//! Finds the principal axes of a set of points.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use crate::points::Point;

/// Each sweep of Jacobi's eigenvalue method doubles the number of correct digits, so a few are enough.
const SWEEPS: usize = 6;

/// The principal axes of a set of points, ordered from the widest spread to the narrowest.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Axes {
    /// The unit vector of each axis, oriented so that its largest component is positive.
    pub directions: [[f32; 3]; 3],
    /// The singular value of each axis: the square root of the sum of the points' squared offsets from their
    /// mean along it.
    pub spreads: [f32; 3],
}

/// The sums from which the mean and the axes follow. Offsets are taken from the first point, so that points
/// far from the origin lose no precision.
#[derive(Default)]
pub(crate) struct Moments {
    first: Option<Point>,
    count: f64,
    sums: Point,
    products: [Point; 3],
}

impl Moments {
    pub(crate) fn of(points: impl Iterator<Item = Point>) -> Self {
        let mut moments = Self::default();
        for point in points {
            let first = *moments.first.get_or_insert(point);
            let offset: Point = from_fn(|axis| point[axis] - first[axis]);
            moments.count += 1.0;
            for a in 0..3 {
                moments.sums[a] += offset[a];
                (0..3).for_each(|b| moments.products[a][b] += offset[a] * offset[b]);
            }
        }
        moments
    }

    pub(crate) fn centre(&self) -> Point {
        from_fn(|axis| self.first.unwrap_or_default()[axis] + self.sums[axis] / self.count)
    }

    pub(crate) fn axes(&self) -> Axes {
        let mut scatter: [Point; 3] =
            from_fn(|a| from_fn(|b| self.products[a][b] - self.sums[a] * self.sums[b] / self.count));
        let mut directions = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        for [p, q] in [[[0, 1], [0, 2], [1, 2]]; SWEEPS].into_iter().flatten() {
            let (sin, cos) = ((2.0 * scatter[p][q]).atan2(scatter[p][p] - scatter[q][q]) / 2.0).sin_cos();
            let rotate = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for k in 0..3 {
                (scatter[p][k], scatter[q][k]) = rotate(scatter[p][k], scatter[q][k]);
                (directions[p][k], directions[q][k]) = rotate(directions[p][k], directions[q][k]);
            }
            scatter.iter_mut().for_each(|row| (row[p], row[q]) = rotate(row[p], row[q]));
        }
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| scatter[b][b].total_cmp(&scatter[a][a]));
        let oriented = |direction: Point| {
            let largest = direction.into_iter().fold(0.0, |a: f64, b| if b.abs() > a.abs() { b } else { a });
            direction.map(|part| (part * largest.signum()) as f32)
        };
        Axes {
            directions: order.map(|axis| oriented(directions[axis])),
            spreads: order.map(|axis| scatter[axis][axis].max(0.0).sqrt() as f32),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rotated_cross_far_from_the_origin_gives_its_arms() {
        let arms = [[2.0, 3.0, 6.0], [6.0, 2.0, -3.0], [-3.0, 6.0, -2.0]];
        let ends = arms.into_iter().zip([5.0, 3.0, 1.0]).flat_map(|(arm, length): (Point, f64)| {
            [length, -length].map(|length| arm.map(|part| 1e9 + part * length))
        });
        let axes = Moments::of(ends).axes();
        for (index, length) in [5.0, 3.0, 1.0].into_iter().enumerate() {
            assert!((axes.spreads[index] - 7.0 * length * 2f32.sqrt()).abs() < 1e-4);
            assert!((0..3).all(|a| (axes.directions[index][a] - arms[index][a] as f32 / 7.0).abs() < 1e-6));
        }
    }
}
