//! `chunkedgraph synapses import` makes an annotation table from a file.

use std::path::PathBuf;
use std::sync::Arc;

use accounts::ANONYMOUS;
use anyhow::{Context, Result};
use serde_json::json;
use synapses::{Displacement, ImportOptions, Imported, SYNAPSES};
use volume::{Array, ArrayOptions, Axes, Resolution};

use crate::flags::values;
use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Subcommand)]
pub(crate) enum Synapses {
    /// Make an annotation table from a CSV, TSV, Parquet, Feather or JSON file, which may be gzipped
    Import(Box<Import>),
}

#[derive(clap::Args)]
pub(crate) struct Import {
    /// The name of the segmentation table that the points belong to
    #[arg(value_name = "TABLE")]
    graph: String,
    /// The file to import, with one row for each synapse or point
    file: PathBuf,
    /// The name of the new annotation table. Under a name other than the default, rows may be single points
    /// instead of synapses
    #[arg(long, value_name = "NAME", default_value = SYNAPSES)]
    table: String,
    /// Replace an existing annotation table of that name. Earlier releases keep the old one
    #[arg(long)]
    replace: bool,
    /// A description of the annotation table, for its users
    #[arg(long, default_value = "")]
    description: String,
    /// The size, in nanometres, of one unit of the file's positions [default: the segmentation's voxel size;
    /// 1,1,1 for synful's JSON]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::resolution)]
    voxel_size: Option<Resolution>,
    /// Name the file's columns for id, pre, post, ctr or pt, as in pre=x1,y1,z1 or post=a_list. May be
    /// repeated
    #[arg(long, value_name = "WHAT=NAMES", value_parser = mapping)]
    column: Vec<(String, Vec<String>)>,
    /// The order of the coordinates where a single cell holds a whole position
    #[arg(long, default_value = "xyz", action = clap::ArgAction::Set, value_parser = values::one_of(&[("xyz", false), ("zyx", true)]))]
    axes: bool,
    /// The decimal separator, if it cannot be told from the file
    #[arg(long, value_parser = values::one_of(&[("point", false), ("comma", true)]))]
    decimal: Option<bool>,
    /// A displacement field that moves the points from another alignment into the segmentation's. It is a
    /// volume of vectors with x, y and optionally z
    #[arg(long, value_name = "PATH")]
    displacement: Option<String>,
    /// The voxel size of the displacement field in nanometres, if its file does not state one
    #[arg(long, value_name = "X,Y,Z", value_parser = values::resolution, requires = "displacement")]
    displacement_voxel_size: Option<Resolution>,
    /// The size, in nanometres, of one unit of the displacement vectors
    #[arg(long, value_name = "X,Y,Z", value_parser = values::resolution, default_value = "1,1,1")]
    displacement_unit: Resolution,
    /// The order of the displacement field's axes, if its file does not name them [default: czyx or zyxc]
    #[arg(long, value_name = "AXES", requires = "displacement")]
    displacement_axes: Option<Axes>,
}

/// Parses a value of `--column` into what the columns mean and their names.
fn mapping(text: &str) -> Result<(String, Vec<String>), &'static str> {
    let (role, names) =
        text.split_once('=').ok_or("give id=NAME, or a point and its columns, as in pre=x1,y1,z1")?;
    Ok((role.trim().to_lowercase(), names.split(',').map(|name| name.trim().to_owned()).collect()))
}

impl Import {
    fn displacement(&self, location: &str, storage: &Storage) -> Result<Displacement> {
        let mut array_options = ArrayOptions::default();
        array_options.axes = self.displacement_axes.clone();
        array_options.resolution = self.displacement_voxel_size;
        array_options.scratch = storage.scratch()?;
        let field = Array::open(location, &array_options)?;
        let cell_size = self.displacement_voxel_size.or(field.resolution()).with_context(|| {
            format!("{field} does not say how large its cells are: give --displacement-voxel-size")
        })?;
        Ok(Displacement { field: Arc::new(field), cell_size, unit: self.displacement_unit })
    }
}

impl Synapses {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let Self::Import(import) = self;
        let tables = storage.table_with_annotations(&import.graph).await?.1;
        let mut options = ImportOptions::default();
        options.displacement = import
            .displacement
            .as_ref()
            .map(|location| import.displacement(location, storage))
            .transpose()?;
        options.table = import.table;
        options.description = import.description;
        options.replaces = import.replace;
        options.voxel_size = import.voxel_size;
        options.mapping = import.column.into_iter().collect();
        options.lists_are_reversed = import.axes;
        options.has_decimal_comma = import.decimal;
        let imported = tables.import(ANONYMOUS, &import.file, &options, &output.progress()).await?;

        let Imported { rows, on_background, outside, not_displaced, .. } = imported;
        let mut text = format!(
            "Imported {rows} rows as {}. {on_background} points are on background and {outside} outside the volume; their root is 0.",
            options.table
        );
        if outside > rows / 2 {
            text += " If that is more than you expect, check --voxel-size and --axes, and import again with --replace.";
        }
        if !imported.text_columns.is_empty() {
            text += &format!(" These columns are text: {}.", imported.text_columns.join(", "));
        }
        if not_displaced > 0 {
            text += &format!(" The field has no vector for {not_displaced} points, which were not moved.");
        }
        let mut facts = json!(imported);
        facts["table"] = options.table.into();
        output.result(&text, &facts);
        Ok(())
    }
}
