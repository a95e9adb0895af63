//! The definition of a table, which fixes its columns and points and never changes.

use graph::Result;
use serde::{Deserialize, Serialize};
use volume::Resolution;

use super::release::SUMMARIES;
use super::value::{Column, Kind, Row, Value};
use crate::error::refused;
use crate::storage::SortedFile;

pub(crate) const AXES: [&str; 3] = ["x", "y", "z"];
const LONGEST_NAME: usize = 100;

/// A point that each row has. It takes three columns, for x, y and z.
///
/// A bound point is tied to the graph, and has two more columns, for its supervoxel and its root. The root is
/// never stored. It is looked up whenever the row is read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) name: String,
    /// The index of the point's first column.
    pub(crate) x: usize,
    pub(crate) is_bound: bool,
}

impl Point {
    /// Returns the index of a bound point's supervoxel column.
    pub(crate) fn supervoxel(&self) -> usize {
        self.x + 3
    }

    /// Returns the index of a bound point's root column.
    pub(crate) fn root(&self) -> usize {
        self.x + 4
    }

    /// Returns the point's position in `row`, or `None` if the row leaves it empty.
    pub(crate) fn position(&self, row: &Row) -> Option<[f64; 3]> {
        Some([row[self.x].number()?, row[self.x + 1].number()?, row[self.x + 2].number()?])
    }
}

/// The files that hold the rows with which a table was imported.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ImportedRows {
    pub(crate) folder: String,
    pub(crate) rows: u64,
    pub(crate) by_id: SortedFile,
    /// For each bound point, another copy of all rows, sorted by that point's anchor.
    pub(crate) by_anchor: Vec<SortedFile>,
    /// Every supervoxel that has a point in it. The supervoxels are the keys, and the records are empty.
    pub(crate) supervoxels: SortedFile,
}

/// A table's name, columns and points. It is stored, so the order of its fields must not change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Definition {
    pub(crate) name: String,
    pub(crate) schema: String,
    /// The size of one unit of the table's positions, in nanometres.
    pub(crate) resolution: Resolution,
    /// The table whose ids the `target_id` column holds, if there is such a column.
    pub(crate) reference: Option<String>,
    pub(crate) columns: Vec<Column>,
    pub(crate) points: Vec<Point>,
    /// This is `None` for a table that was created empty.
    pub(crate) imported: Option<ImportedRows>,
}

impl Definition {
    /// Checks the name and the resolution, and starts a definition that has only the `id` column.
    pub(crate) fn new(name: &str, schema: &str, resolution: Resolution) -> Result<Self> {
        let is_plain = name.starts_with(|c: char| c.is_ascii_alphanumeric())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
        if !is_plain || name.len() > LONGEST_NAME {
            return Err(refused(format!(
                "an annotation table's name must be up to {LONGEST_NAME} ASCII letters, digits, '_' and '-'"
            )));
        }
        if SUMMARIES.iter().any(|summary| summary.eq_ignore_ascii_case(name)) {
            return Err(refused(format!("the name {name} is kept for a file of each release")));
        }
        check_resolution(resolution)?;
        let name = name.to_owned();
        let schema = schema.to_owned();
        let columns = vec![Column::new("id", Kind::Int)];
        Ok(Self { name, schema, resolution, reference: None, columns, points: Vec::new(), imported: None })
    }

    pub(crate) fn add_point(&mut self, name: &str, kind: Kind, is_bound: bool) {
        self.points.push(Point { name: name.to_owned(), x: self.columns.len(), is_bound });
        self.columns.extend(AXES.map(|axis| Column::new(format!("{name}_position_{axis}"), kind)));
        if is_bound {
            self.columns.extend(
                ["supervoxel", "root"].map(|what| Column::new(format!("{name}_{what}_id"), Kind::Int)),
            );
        }
    }

    /// Returns the points that are tied to the graph. Their order gives each bound point its number.
    pub(crate) fn bound(&self) -> impl Iterator<Item = &Point> {
        self.points.iter().filter(|point| point.is_bound)
    }

    /// Returns whether a column holds the root of a bound point.
    pub(crate) fn is_root_column(&self, column: usize) -> bool {
        self.bound().any(|point| point.root() == column)
    }

    pub(crate) fn point(&self, name: &str) -> Option<&Point> {
        self.points.iter().find(|point| point.name == name)
    }

    /// Returns the presynaptic and the postsynaptic point, if the table has both.
    pub(crate) fn sides(&self) -> Option<[&Point; 2]> {
        Some([self.point("pre_pt")?, self.point("post_pt")?])
    }

    pub(crate) fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// Finds the column that has this name, or the three columns of a position such as `pt_position`.
    pub(crate) fn columns_named(&self, name: &str) -> Option<std::ops::Range<usize>> {
        let position =
            || self.column(&format!("{name}_x")).filter(|_| name.contains("_position")).map(|x| x..x + 3);
        self.column(name).map(|index| index..index + 1).or_else(position)
    }

    /// Writes a position into `row`. It is rounded down if the point's columns hold integers.
    pub(crate) fn set_position(&self, point: &Point, row: &mut Row, position: [f64; 3]) {
        let is_whole = self.columns[point.x].kind == Kind::Int;
        let cell = |number: f64| {
            if is_whole { Value::Int((number.floor() as i64).into()) } else { Value::Float(number) }
        };
        row[point.x..point.x + 3].clone_from_slice(&position.map(cell));
    }

    /// Gives a synapse that has no centre the midpoint of its presynaptic and postsynaptic points.
    pub(crate) fn fill_centre(&self, row: &mut Row) {
        if let Some(centre) = self.point("ctr_pt").filter(|centre| centre.position(row).is_none())
            && let Some([Some(pre), Some(post)]) =
                self.sides().map(|sides| sides.map(|side| side.position(row)))
        {
            self.set_position(centre, row, std::array::from_fn(|axis| pre[axis].midpoint(post[axis])));
        }
    }
}

pub(crate) fn check_resolution(resolution: Resolution) -> Result<()> {
    match resolution.0.iter().all(|size| (1e-3..1e9).contains(size)) {
        true => Ok(()),
        false => Err(refused("a resolution must be three sizes from 0.001 to 1,000,000,000 nanometres")),
    }
}
