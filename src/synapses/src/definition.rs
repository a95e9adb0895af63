//! What never changes about a table, and the little that does.

use graph::{Result, UserId};
use serde::{Deserialize, Serialize};
use volume::Resolution;

use crate::refused;
use crate::sorted::SortedFile;
use crate::value::{Column, Kind, Row, Value};

pub(crate) const AXES: [&str; 3] = ["x", "y", "z"];
const LONGEST_NAME: usize = 100;
const LONGEST_TEXT: usize = 100_000;

/// Who may read or write a table, among those who may do so with its graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Access {
    /// Its owner, and admins.
    Private,
    /// Those with a role.
    Group,
    /// All of them.
    Public,
}

/// What may be changed about a table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct About {
    /// Who made it, or was given it.
    pub owner: UserId,
    /// What it holds.
    pub description: String,
    /// A warning to those who query it, or nothing.
    pub notice: String,
    /// Where its objects can be seen, or nothing.
    pub flat_segmentation_source: String,
    /// Who may read it.
    pub readers: Access,
    /// Who may change its rows.
    pub writers: Access,
}

impl About {
    /// For a table that all may read and its owner may write.
    pub fn new(owner: UserId) -> Self {
        let (description, notice, flat_segmentation_source) = Default::default();
        Self {
            owner,
            description,
            notice,
            flat_segmentation_source,
            readers: Access::Public,
            writers: Access::Private,
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        match [&self.description, &self.notice, &self.flat_segmentation_source]
            .iter()
            .all(|text| text.len() <= LONGEST_TEXT)
        {
            true => Ok(()),
            false => {
                Err(refused(format!("a table's description or notice may have at most {LONGEST_TEXT} bytes")))
            }
        }
    }
}

/// Three columns of a position. A bound point goes on with its supervoxel and its root, which is never stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) name: String,
    pub(crate) x: usize,
    pub(crate) is_bound: bool,
}

impl Point {
    pub(crate) fn supervoxel(&self) -> usize {
        self.x + 3
    }

    pub(crate) fn root(&self) -> usize {
        self.x + 4
    }

    pub(crate) fn position(&self, row: &Row) -> Option<[f64; 3]> {
        Some([row[self.x].number()?, row[self.x + 1].number()?, row[self.x + 2].number()?])
    }
}

/// The imported rows, in files.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Base {
    pub(crate) folder: String,
    pub(crate) rows: u64,
    pub(crate) by_id: SortedFile,
    /// All rows again for each bound point, by that point's place.
    pub(crate) by_place: Vec<SortedFile>,
    /// Only keys.
    pub(crate) supervoxels: SortedFile,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Definition {
    pub(crate) name: String,
    pub(crate) schema: String,
    /// Of its positions.
    pub(crate) resolution: Resolution,
    /// The table whose ids its `target_id` holds.
    pub(crate) reference: Option<String>,
    pub(crate) columns: Vec<Column>,
    pub(crate) points: Vec<Point>,
    pub(crate) base: Option<Base>,
}

impl Definition {
    /// With only an id so far.
    pub(crate) fn new(name: &str, schema: &str, resolution: Resolution) -> Result<Self> {
        let is_plain = name.starts_with(|c: char| c.is_ascii_alphanumeric())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
        if !is_plain || name.len() > LONGEST_NAME {
            return Err(refused(format!(
                "an annotation table's name must be up to {LONGEST_NAME} ASCII letters, digits, '_' and '-'"
            )));
        }
        if crate::release::SUMMARIES.iter().any(|summary| summary.eq_ignore_ascii_case(name)) {
            return Err(refused(format!("the name {name} is kept for a file of each release")));
        }
        check_resolution(resolution)?;
        let name = name.to_owned();
        let schema = schema.to_owned();
        let columns = vec![Column::new("id", Kind::Int)];
        Ok(Self { name, schema, resolution, reference: None, columns, points: Vec::new(), base: None })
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

    pub(crate) fn bound(&self) -> impl Iterator<Item = &Point> {
        self.points.iter().filter(|point| point.is_bound)
    }

    pub(crate) fn point(&self, name: &str) -> Option<&Point> {
        self.points.iter().find(|point| point.name == name)
    }

    /// The pre- and the postsynaptic point, if it has both.
    pub(crate) fn sides(&self) -> Option<[&Point; 2]> {
        Some([self.point("pre_pt")?, self.point("post_pt")?])
    }

    pub(crate) fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// One column, or the three of a name such as `pt_position`.
    pub(crate) fn columns_named(&self, name: &str) -> Option<std::ops::Range<usize>> {
        let position =
            || self.column(&format!("{name}_x")).filter(|_| name.contains("_position")).map(|x| x..x + 3);
        self.column(name).map(|index| index..index + 1).or_else(position)
    }

    pub(crate) fn set_position(&self, point: &Point, row: &mut Row, position: [f64; 3]) {
        let is_whole = self.columns[point.x].kind == Kind::Int;
        let cell = |number: f64| {
            if is_whole { Value::Int((number.floor() as i64).into()) } else { Value::Float(number) }
        };
        row[point.x..point.x + 3].clone_from_slice(&position.map(cell));
    }
}

pub(crate) fn check_resolution(resolution: Resolution) -> Result<()> {
    match resolution.0.iter().all(|size| (1e-3..1e9).contains(size)) {
        true => Ok(()),
        false => Err(refused("a resolution must be three sizes from 0.001 to 1,000,000,000 nanometres")),
    }
}
