//! The settings of an import.

use std::collections::BTreeMap;
use std::sync::Arc;

use volume::{Array, Resolution};

use crate::model::SYNAPSES;

/// Says how to read a file, and what to call the table that is made from it.
#[derive(Clone)]
#[non_exhaustive]
pub struct ImportOptions {
    /// The name of the new table.
    pub table: String,
    /// A description of what the table holds.
    pub description: String,
    /// Whether the new table may replace an existing table of the same name.
    pub replaces: bool,
    /// The units of the file's positions. The default is the graph's voxel size, or nanometres for synful's
    /// JSON.
    pub voxel_size: Option<Resolution>,
    /// Names the file's columns for the roles `id`, `pre`, `post`, `ctr` and `pt`, where the defaults do not
    /// find them.
    ///
    /// A point takes either one column that holds a list, or three columns for x, y and z.
    pub mapping: BTreeMap<String, Vec<String>>,
    /// Whether a position that is written in one cell is in the order z, y, x.
    pub lists_are_reversed: bool,
    /// Whether the decimal mark is a comma rather than a point. With `None`, the file's numbers decide.
    pub has_decimal_comma: Option<bool>,
    /// The field that moves the points into the graph's alignment, if they come from another one.
    pub displacement: Option<Displacement>,
}

impl Default for ImportOptions {
    fn default() -> Self {
        Self {
            table: SYNAPSES.into(),
            description: String::new(),
            replaces: false,
            voxel_size: None,
            mapping: BTreeMap::new(),
            lists_are_reversed: false,
            has_decimal_comma: None,
            displacement: None,
        }
    }
}

/// A volume of vectors that lead from the alignment of the file's points to that of the graph.
///
/// Each point moves by the vector of the cell that it is in.
#[derive(Clone)]
pub struct Displacement {
    /// The vectors. The channels are x and y, and optionally z.
    pub field: Arc<Array>,
    /// The size of one cell of the field, in nanometres.
    pub cell_size: Resolution,
    /// The length of one unit of a vector along each axis, in nanometres.
    pub unit: Resolution,
}
