//! Represents a neuron as points with directions, which the natverse calls dotprops. Lengths are in
//! micrometres.

use std::array::from_fn;
use std::num::NonZero;

use volume::sheet;

use crate::axes::Moments;
use crate::points::{Point, PointIndex, dot};
use crate::skeleton::Skeleton;

/// A point's direction is the main axis of this many nearest points, including itself.
const NEIGHBOURS: NonZero<usize> = NonZero::new(5).expect("it is not 0");
/// This is ten metres of cable at the default spacing. More than that suggests a wrong unit.
const MAX_POINTS: f64 = 1e7;

/// The direction in which a neurite runs at one point.
#[derive(Clone, Copy)]
pub(super) struct Direction {
    pub(super) tangent: Point,
    /// How straight the neurite is: 0 if the nearby points scatter in all directions, and 1 if they lie on a
    /// line.
    pub(super) alpha: f64,
}

/// A neuron in the form that NBLAST compares: points along its cable, each with the local direction.
pub struct Dotprops {
    points: Vec<Point>,
    directions: Vec<Direction>,
    index: PointIndex,
}

impl Dotprops {
    /// The spacing of points that the published score matrices were made for.
    pub const DEFAULT_SPACING_NM: f64 = 1000.0;

    /// Samples a skeleton, with a point after every `spacing_nm` of cable.
    ///
    /// # Errors
    ///
    /// Returns a message if the spacing is not positive, or if there would be more than ten million points.
    pub fn of(skeleton: &Skeleton, spacing_nm: f64) -> Result<Self, String> {
        let cable = skeleton.cable_length_nm();
        if !(spacing_nm > 0.0 && cable / spacing_nm <= MAX_POINTS) {
            return Err(format!(
                "its {cable:.0} nm of cable make over {MAX_POINTS} points at a spacing of {spacing_nm} nm: check the unit"
            ));
        }
        let vertices = skeleton.vertices();
        let mut points = Vec::new();
        let mut since_last = Vec::new();
        for (child, vertex) in vertices.iter().enumerate() {
            let Some(parent) = vertex.parent.map(|parent| parent as usize) else {
                points.push(vertex.position.map(|nm| nm / 1e3));
                since_last.push(0.0);
                continue;
            };
            let from = vertices[parent].position;
            let length = skeleton.length_of([parent, child]);
            let mut along = spacing_nm - since_last[parent];
            while along <= length && length > 0.0 {
                points.push(from_fn(|a| (from[a] + (vertex.position[a] - from[a]) * along / length) / 1e3));
                along += spacing_nm;
            }
            since_last.push(spacing_nm - (along - length));
        }
        Ok(Self::with_estimated_directions(points))
    }

    pub(super) fn points(&self) -> &[Point] {
        &self.points
    }

    pub(super) fn directions(&self) -> &[Direction] {
        &self.directions
    }

    /// Finds the point nearest to `to`, and returns its direction and its distance.
    pub(super) fn nearest(&self, to: &Point) -> (&Direction, f64) {
        let (nearest, distance) = self.index.nearest(to);
        (&self.directions[nearest], distance)
    }

    fn with_estimated_directions(points: Vec<Point>) -> Self {
        let index = PointIndex::new(&points);
        let direction = |point| {
            let axes =
                Moments::of(index.nearest_n(point, NEIGHBOURS).into_iter().map(|at| points[at])).axes();
            let [a, b, c] = axes.spreads.map(|spread| f64::from(spread).powi(2));
            Direction {
                tangent: axes.directions[0].map(f64::from),
                alpha: if a > 0.0 { (a - b) / (a + b + c) } else { 0.0 },
            }
        };
        Self { directions: points.iter().map(direction).collect(), points, index }
    }

    /// Reads dotprops in micrometres from a CSV file.
    ///
    /// The columns may be named as the nat package writes them: `points.X` to `points.Z`, `vect.1` to
    /// `vect.3`, and optionally `alpha`. The names `x`, `y`, `z` and `vec_x`, `vec_y`, `vec_z` work too. If
    /// the file has no directions, they are estimated from the points.
    ///
    /// # Errors
    ///
    /// Returns a message if columns are missing, there are no points, a cell is not a number, a point is more
    /// than 10 metres from the origin, or a direction is not a unit vector.
    pub fn from_csv(bytes: &[u8]) -> Result<Self, String> {
        let rows = sheet::rows(bytes);
        let column = |row: &sheet::Row, names: &[&str]| {
            let plain = |cell: &String| cell.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "");
            row.cells.iter().position(|cell| names.contains(&&*plain(cell)))
        };
        let three = |row, names: [[&str; 2]; 3]| match names.map(|names| column(row, &names)) {
            [Some(x), Some(y), Some(z)] => Some([x, y, z]),
            _ => None,
        };
        let of_points =
            |(at, row)| Some((at, three(row, [["pointsx", "x"], ["pointsy", "y"], ["pointsz", "z"]])?));
        let (header_index, point_columns) =
            rows.iter().enumerate().find_map(of_points).ok_or("it has no columns x, y and z")?;
        let header = &rows[header_index];
        let rows = &rows[header_index + 1..];
        // With more cells than headings, the values would be read from the wrong columns.
        if rows.first().ok_or("it has no points")?.cells.len() > header.cells.len() {
            return Err(format!("line {} has more cells than there are headings", rows[0].line));
        }
        let triple = |row: &sheet::Row, [x, y, z]: [usize; 3]| {
            Ok::<Point, String>([row.number(x)?, row.number(y)?, row.number(z)?])
        };
        let points = rows.iter().map(|row| triple(row, point_columns)).collect::<Result<Vec<_>, _>>()?;
        if points.as_flattened().iter().any(|at| at.abs() > 1e7) {
            return Err("a point is more than 10 metres away: they must be in micrometres".into());
        }
        let names = [["vect1", "vecx"], ["vect2", "vecy"], ["vect3", "vecz"]];
        let Some(vector_columns) = three(header, names) else {
            if column(header, names.as_flattened()).is_some() {
                return Err("it has only some of the three columns of the directions".into());
            }
            return Ok(Self::with_estimated_directions(points));
        };
        let alpha = column(header, &["alpha"]);
        let direction = |row: &sheet::Row| {
            let tangent = triple(row, vector_columns)?;
            if (dot(tangent, tangent) - 1.0).abs() > 0.05 {
                return Err(format!("line {}: the direction {tangent:?} does not have length 1", row.line));
            }
            Ok(Direction {
                tangent,
                alpha: alpha.map_or(Ok(1.0), |alpha| row.number(alpha))?.clamp(0.0, 1.0),
            })
        };
        Ok(Self {
            directions: rows.iter().map(direction).collect::<Result<_, _>>()?,
            index: PointIndex::new(&points),
            points,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_evenly_spaced_along_every_branch() {
        let swc = "1 0 0 0 0 1 -1\n2 0 0.4 0 0 1 1\n3 0 6.5 0 0 1 2\n4 0 6.5 8 0 1 3\n5 0 6.5 0 0.7 1 3";
        let dotprops = Dotprops::of(&Skeleton::from_swc(swc.as_bytes(), None).unwrap(), 1000.0).unwrap();
        let trunk = (0..7).map(|x| [f64::from(x), 0.0, 0.0]);
        let expected = trunk.chain((0..8).map(|y| [6.5, f64::from(y) + 0.5, 0.0])).chain([[6.5, 0.0, 0.5]]);
        assert_eq!(dotprops.points, Vec::from_iter(expected));
        assert_eq!(
            (dotprops.directions[0].tangent, dotprops.directions[14].tangent),
            ([1.0, 0.0, 0.0], [0.0, 1.0, 0.0])
        );
    }
}
