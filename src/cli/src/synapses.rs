//! `chunkedgraph synapses`

use std::path::PathBuf;
use std::sync::Arc;

use accounts::ANONYMOUS;
use anyhow::{Context, Result};
use serde_json::json;
use synapses::{Displacement, ImportOptions, Imported, SYNAPSES};
use volume::{Array, Axes, Opening, Resolution};

use crate::{Output, Storage, values};

#[derive(clap::Subcommand)]
pub(crate) enum Synapses {
    /// Make an annotation table from CSV, TSV, Parquet, Feather or JSON, gzipped or not
    Import(Box<Import>),
}

#[derive(clap::Args)]
pub(crate) struct Import {
    /// The graph's table
    #[arg(value_name = "TABLE")]
    graph: String,
    /// The file
    file: PathBuf,
    /// The annotation table's name. Under another name, a file may hold single points
    #[arg(long, value_name = "NAME", default_value = SYNAPSES)]
    table: String,
    /// Take the place of an annotation table of that name. Releases keep the old one
    #[arg(long)]
    replace: bool,
    /// What it holds
    #[arg(long, default_value = "")]
    description: String,
    /// The nanometres in one unit of its positions [default: the graph's voxel; 1,1,1 for synful's JSON]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::resolution)]
    voxel_size: Option<Resolution>,
    /// Where id, pre, post, ctr or pt is, as in pre=x1,y1,z1 or post=a_list. May be repeated
    #[arg(long, value_name = "WHAT=NAMES", value_parser = mapping)]
    column: Vec<(String, Vec<String>)>,
    /// The order of a position that is in one cell
    #[arg(long, default_value = "xyz", action = clap::ArgAction::Set, value_parser = values::one_of(&[("xyz", false), ("zyx", true)]))]
    axes: bool,
    /// The mark before a fraction, if the file does not show it
    #[arg(long, value_parser = values::one_of(&[("point", false), ("comma", true)]))]
    decimal: Option<bool>,
    /// A volume of vectors x, y and perhaps z, which move the points from another alignment
    #[arg(long, value_name = "PATH")]
    displacement: Option<String>,
    /// The size of its cells in nanometres, if its format has none
    #[arg(long, value_name = "X,Y,Z", value_parser = values::resolution, requires = "displacement")]
    displacement_voxel_size: Option<Resolution>,
    /// The nanometres in one unit of its vectors
    #[arg(long, value_name = "X,Y,Z", value_parser = values::resolution, default_value = "1,1,1")]
    displacement_unit: Resolution,
    /// The order of its dimensions, if it does not name them [default: czyx or zyxc]
    #[arg(long, value_name = "AXES", requires = "displacement")]
    displacement_axes: Option<Axes>,
}

fn mapping(text: &str) -> Result<(String, Vec<String>), &'static str> {
    let (role, names) =
        text.split_once('=').ok_or("give id=NAME, or a point and its columns, as in pre=x1,y1,z1")?;
    Ok((role.trim().to_lowercase(), names.split(',').map(|name| name.trim().to_owned()).collect()))
}

impl Import {
    fn displacement(&self, location: &str, storage: &Storage) -> Result<Displacement> {
        let mut opening = Opening::default();
        (opening.axes, opening.resolution, opening.scratch) =
            (self.displacement_axes.clone(), self.displacement_voxel_size, storage.scratch()?);
        let field = Array::open(location, &opening)?;
        let cell_size = self.displacement_voxel_size.or(field.resolution()).with_context(|| {
            format!("{field} does not say how large its cells are: give --displacement-voxel-size")
        })?;
        Ok(Displacement { field: Arc::new(field), cell_size, unit: self.displacement_unit })
    }
}

impl Synapses {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let Self::Import(import) = self;
        let tables = storage.annotated(&import.graph).await?.1;
        let mut options = ImportOptions::default();
        options.displacement = import
            .displacement
            .as_ref()
            .map(|location| import.displacement(location, storage))
            .transpose()?;
        (options.table, options.description, options.replaces) =
            (import.table, import.description, import.replace);
        (options.voxel_size, options.mapping) = (import.voxel_size, import.column.into_iter().collect());
        (options.lists_are_reversed, options.has_decimal_comma) = (import.axes, import.decimal);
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

/// The annotation table that `--synapse-table` means.
pub(crate) fn named_or_main(view: &synapses::View, name: Option<&str>, of: &str) -> Result<synapses::Table> {
    match name {
        Some(name) => Ok(view.table(name)?),
        None => view.main_synapses().ok_or_else(|| anyhow::anyhow!("table {of} has no synapses")),
    }
}
