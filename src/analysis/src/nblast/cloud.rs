//! A neuron as points with directions, which the natverse calls dotprops. Lengths are in micrometres.

use std::array::from_fn;
use std::num::NonZero;

use volume::sheet;

use crate::Skeleton;
use crate::axes::Moments;
use crate::points::{Index, Point, dot};

/// A point's direction is that of so many around it, itself included.
const NEIGHBOURS: NonZero<usize> = NonZero::new(5).expect("it is not 0");
/// Ten metres of cable at the usual spacing.
const MOST_POINTS: f64 = 1e7;

#[derive(Clone, Copy)]
pub(super) struct Heading {
    pub(super) tangent: Point,
    /// From 0 where the points around lie every way, to 1 where they are in a line.
    pub(super) alpha: f64,
}

/// A neuron that is ready to be compared.
pub struct Cloud {
    pub(super) points: Vec<Point>,
    pub(super) headings: Vec<Heading>,
    pub(super) index: Index,
}

impl Cloud {
    /// The spacing that the published score matrices were made for.
    pub const USUAL_SPACING_NM: f64 = 1000.0;

    /// Puts a point on every stretch of `spacing_nm` of the cable.
    pub fn of(skeleton: &Skeleton, spacing_nm: f64) -> Result<Self, String> {
        let cable = skeleton.cable_length_nm();
        if !(spacing_nm > 0.0 && cable / spacing_nm <= MOST_POINTS) {
            return Err(format!(
                "its {cable:.0} nm of cable make over {MOST_POINTS} points at a spacing of {spacing_nm} nm: check the unit"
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
        Ok(Self::with_own_headings(points))
    }

    fn with_own_headings(points: Vec<Point>) -> Self {
        let index = Index::new(&points);
        let heading = |point| {
            let axes =
                Moments::of(index.few_nearest(point, NEIGHBOURS).into_iter().map(|at| points[at])).axes();
            let [a, b, c] = axes.spreads.map(|spread| f64::from(spread).powi(2));
            Heading {
                tangent: axes.directions[0].map(f64::from),
                alpha: if a > 0.0 { (a - b) / (a + b + c) } else { 0.0 },
            }
        };
        Self { headings: points.iter().map(heading).collect(), points, index }
    }

    /// Reads dotprops as nat writes them: `points.X` to `.Z`, `vect.1` to `.3`, and perhaps `alpha`.
    /// The names `x`, `y`, `z` and `vec_x`, `vec_y`, `vec_z` will do too. Without directions, they are worked out.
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
        let (header, places) =
            rows.iter().enumerate().find_map(of_points).ok_or("it has no columns x, y and z")?;
        let (header, rows) = (&rows[header], &rows[header + 1..]);
        // Its columns would not be those of their headings.
        if rows.first().ok_or("it has no points")?.cells.len() > header.cells.len() {
            return Err(format!("line {} has more cells than there are headings", rows[0].line));
        }
        let triple = |row: &sheet::Row, [x, y, z]: [usize; 3]| {
            Ok::<Point, String>([row.number(x)?, row.number(y)?, row.number(z)?])
        };
        let points = rows.iter().map(|row| triple(row, places)).collect::<Result<Vec<_>, _>>()?;
        if points.as_flattened().iter().any(|at| at.abs() > 1e7) {
            return Err("a point is more than 10 metres away: they must be in micrometres".into());
        }
        let names = [["vect1", "vecx"], ["vect2", "vecy"], ["vect3", "vecz"]];
        let Some(directions) = three(header, names) else {
            if column(header, names.as_flattened()).is_some() {
                return Err("it has only some of the three columns of the directions".into());
            }
            return Ok(Self::with_own_headings(points));
        };
        let alpha = column(header, &["alpha"]);
        let heading = |row: &sheet::Row| {
            let tangent = triple(row, directions)?;
            if (dot(tangent, tangent) - 1.0).abs() > 0.05 {
                return Err(format!("line {}: the direction {tangent:?} does not have length 1", row.line));
            }
            Ok(Heading { tangent, alpha: alpha.map_or(Ok(1.0), |alpha| row.number(alpha))?.clamp(0.0, 1.0) })
        };
        Ok(Self {
            headings: rows.iter().map(heading).collect::<Result<_, _>>()?,
            index: Index::new(&points),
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
        let cloud = Cloud::of(&Skeleton::from_swc(swc.as_bytes(), None).unwrap(), 1000.0).unwrap();
        let trunk = (0..7).map(|x| [f64::from(x), 0.0, 0.0]);
        let expected = trunk.chain((0..8).map(|y| [6.5, f64::from(y) + 0.5, 0.0])).chain([[6.5, 0.0, 0.5]]);
        assert_eq!(cloud.points, Vec::from_iter(expected));
        assert_eq!(
            (cloud.headings[0].tangent, cloud.headings[14].tangent),
            ([1.0, 0.0, 0.0], [0.0, 1.0, 0.0])
        );
    }
}
