//! Scores a pair of matched points by their distance and by how parallel their directions are.

use volume::sheet::{self, Row};

use super::dotprops::{Direction, Dotprops};
use crate::points::dot;

/// The bins along one side of a score matrix. A value outside all bins counts as in the first or the last.
#[derive(Clone, Debug)]
struct Bins {
    /// The boundaries between neighbouring bins, in rising order.
    edges: Vec<f64>,
    /// Whether a value exactly on a boundary belongs to the bin below it.
    has_upper_edge: bool,
}

/// Parses the name of a bin, and returns its upper edge and whether the bin includes that edge. The name is
/// an interval such as `(0,0.75]` or `[0,0.75)`, or the upper edge alone.
fn bin(name: &str) -> Option<(f64, bool)> {
    match name.strip_prefix(['(', '[']) {
        Some(rest) => Some((
            sheet::number(rest.strip_suffix([')', ']'])?.split_once([',', ';'])?.1)?,
            name.ends_with(']'),
        )),
        None => Some((sheet::number(name)?, true)),
    }
}

impl Bins {
    fn named<'a>(names: impl Iterator<Item = &'a String>, of: &str) -> Result<Self, String> {
        let read = |name: &String| {
            bin(name).ok_or_else(|| format!("{name:?} is not a bin of {of}, such as (0,0.75]"))
        };
        let bins = names.map(read).collect::<Result<Vec<_>, _>>()?;
        if bins.len() < 2 || !bins.is_sorted_by(|a, b| a.0 < b.0) {
            return Err(format!("it needs two or more bins of {of}, in rising order"));
        }
        Ok(Self {
            edges: bins[..bins.len() - 1].iter().map(|bin| bin.0).collect(),
            has_upper_edge: bins[0].1,
        })
    }

    fn of(&self, value: f64) -> usize {
        self.edges
            .iter()
            .filter(|&&edge| if self.has_upper_edge { edge < value } else { edge <= value })
            .count()
    }
}

#[derive(Clone, Debug)]
enum Rule {
    Formula { sigma_um: f64 },
    Matrix { distances: Bins, cosines: Bins, rows: Vec<Vec<f64>> },
}

/// The rule that scores a pair of matched points: a score matrix, or a formula if there is no matrix.
#[derive(Clone, Debug)]
pub struct Scoring {
    rule: Rule,
    uses_alpha: bool,
}

impl Scoring {
    /// The sigma that Kohl et al. (2013) used for fly neurons.
    pub const DEFAULT_SIGMA_NM: f64 = 3000.0;

    /// Scores a match as the square root of `|cos| * exp(-distance^2 / (2 sigma^2))`, where `cos` is the
    /// cosine of the angle between the two directions.
    pub fn formula(sigma_nm: f64) -> Self {
        Self { rule: Rule::Formula { sigma_um: sigma_nm / 1e3 }, uses_alpha: false }
    }

    /// Reads a score matrix from CSV. It has a row for each bin of distances in micrometres, and a column for
    /// each bin of `|cos|`.
    ///
    /// # Errors
    ///
    /// Returns a message if the bins are missing or not in rising order, the bins of cosines do not cover 0
    /// to 1, the rows differ in length, or a score is not a number.
    pub fn from_csv(bytes: &[u8]) -> Result<Self, String> {
        let rows = sheet::rows(bytes);
        let is_header =
            |row: &Row| row.cells.len() > 1 && row.cells[1..].iter().all(|cell| bin(cell).is_some());
        let header_index =
            rows.iter().position(is_header).ok_or("no line names bins of cosines, such as (0,0.1]")?;
        let header = &rows[header_index];
        let rows = &rows[header_index + 1..];
        let width = rows.first().ok_or("it has no scores")?.cells.len() - 1;
        if let Some(odd) = rows.iter().find(|row| row.cells.len() != width + 1) {
            return Err(format!("line {} does not have {width} scores like the first", odd.line));
        }
        // R may write the header without a cell above the row names.
        let corner = header.cells.len().checked_sub(width).filter(|&corner| corner < 2);
        let names =
            &header.cells[corner.ok_or("the first row does not have a score for each bin of cosines")?..];
        let cosines = Bins::named(names.iter(), "cosines")?;
        if cosines.edges.iter().any(|edge| !(0.0..=1.0).contains(edge)) {
            return Err(
                "its columns must be bins of cosines, from 0 to 1, and its rows bins of distances".into()
            );
        }
        if names.last().and_then(|name| bin(name)).is_some_and(|last| last.0 < 1.0) {
            return Err("its last bin of cosines ends below 1".into());
        }
        let distances = Bins::named(rows.iter().map(|row| &row.cells[0]), "distances")?;
        let rows = rows
            .iter()
            .map(|row| (1..=width).map(|at| row.number(at)).collect())
            .collect::<Result<_, _>>()?;
        Ok(Self { rule: Rule::Matrix { distances, cosines, rows }, uses_alpha: false })
    }

    /// Sets whether a match counts less where either neuron has no clear direction. Use it only with a matrix
    /// that was made for such weighting.
    #[must_use]
    pub fn with_alpha(self, uses_alpha: bool) -> Self {
        Self { uses_alpha, ..self }
    }

    fn of_match(&self, distance: f64, a: &Direction, b: &Direction) -> f64 {
        let cosine =
            dot(a.tangent, b.tangent).abs() * if self.uses_alpha { (a.alpha * b.alpha).sqrt() } else { 1.0 };
        match &self.rule {
            Rule::Formula { sigma_um } => cosine.sqrt() * (-(distance / (2.0 * sigma_um)).powi(2)).exp(),
            Rule::Matrix { distances, cosines, rows } => rows[distances.of(distance)][cosines.of(cosine)],
        }
    }

    /// Matches each point of the query with the nearest point of the target, and sums the scores.
    pub(super) fn raw_score(&self, query: &Dotprops, target: &Dotprops) -> f64 {
        let score = |(point, direction)| {
            let (nearest, distance) = target.nearest(point);
            self.of_match(distance, direction, nearest)
        };
        query.points().iter().zip(query.directions()).map(score).sum()
    }

    /// Returns a neuron's raw score against itself, which needs no search because each point matches itself.
    pub(super) fn self_score(&self, neuron: &Dotprops) -> f64 {
        neuron.directions().iter().map(|direction| self.of_match(0.0, direction, direction)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn score(matrix: &str, distance: f64, cosine: f64) -> Result<f64, String> {
        let [a, b] = [1.0, cosine].map(|x| Direction { tangent: [x, 0.0, 0.0], alpha: 1.0 });
        Ok(Scoring::from_csv(matrix.as_bytes())?.of_match(distance, &a, &b))
    }

    #[test]
    fn a_bin_has_the_edge_that_its_bracket_says() {
        let of_r = "\"\",\"(0,0.5]\",\"(0.5,1]\"\n\"(0,2]\",1.5,2\n\"(2,9]\",3,4\n";
        let of_navis = ",\"[-inf,0.5)\",\"[0.5,inf)\"\n\"[-inf,2.0)\",1.5,2\n\"[2.0,inf)\",3,4\n";
        assert_eq!([of_r, of_navis].map(|matrix| score(matrix, 2.0, -0.5)), [Ok(1.5), Ok(4.0)]);
        assert_eq!([0.0, 50.0].map(|distance| score(of_r, distance, 0.0)), [Ok(1.5), Ok(3.0)]);
        for other in ["Scores\n;(0,0.5];(0.5,1]\r\n(0,2];1,5;2\r\n(2,9];3;4\r\n", "0.5 1\n2  1.5 2\n9 3 4"] {
            assert_eq!(score(other, 2.0, 0.5), Ok(1.5), "{other}");
        }
        assert!(score(&of_r.replace('4', "x"), 0.0, 0.0).unwrap_err().starts_with("line 3, column 3"));
        assert!(
            score(",2,9\n0.5,1,3\n1,2,4", 0.0, 0.0).unwrap_err().contains("columns must be bins of cosines")
        );
    }
}
