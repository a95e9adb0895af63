//! Makes a table from a file, in memory that does not grow with it.
//!
//! The file is read twice: to learn its columns and meet its faults, and to take its rows. Their points are then
//! sorted by chunk to be bound, and the rows by id and by place to be stored. The table appears last.

mod arrow;
mod columns;
mod json;
mod lookup;
mod numbers;
mod reader;
mod source;
mod text;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use graph::{Progress, Result, Timestamp, UserId};
pub use lookup::Displacement;
use serde::Serialize;
use volume::{Files, Resolution};

use self::reader::Reader;
use crate::binding::Binding;
use crate::definition::{About, Access, Base, Definition};
use crate::journal::random_id;
use crate::sorted::{SortedFile, SortedWriter};
use crate::sorter::{Sorter, decode, encode};
use crate::state::Change;
use crate::value::{Kind, Row};
use crate::view::View;
use crate::{SYNAPSES, Tables, refused};

const ROWS_PER_REPORT: u64 = 1 << 16;

/// How to read a file.
#[derive(Clone)]
#[non_exhaustive]
pub struct ImportOptions {
    /// The new table's name.
    pub table: String,
    /// What it holds.
    pub description: String,
    /// Whether it may take the place of a table of that name.
    pub replaces: bool,
    /// The units of its positions, if they are not the graph's voxels.
    pub voxel_size: Option<Resolution>,
    /// For `id`, `pre`, `post`, `ctr` or `pt`, the file's column, or those of x, y and z.
    pub mapping: BTreeMap<String, Vec<String>>,
    /// Whether positions in one cell are z, y, x.
    pub lists_are_reversed: bool,
    /// Whether a comma, and not a point, comes before a fraction, if the file does not show it.
    pub has_decimal_comma: Option<bool>,
    /// Moves the points from another alignment.
    pub displacement: Option<Displacement>,
}

impl Default for ImportOptions {
    fn default() -> Self {
        let (description, replaces, voxel_size, mapping, lists_are_reversed, has_decimal_comma, displacement) =
            Default::default();
        Self {
            table: SYNAPSES.into(),
            description,
            replaces,
            voxel_size,
            mapping,
            lists_are_reversed,
            has_decimal_comma,
            displacement,
        }
    }
}

/// What an import has met.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Imported {
    /// How many rows the table has.
    pub rows: u64,
    /// Bound points in the volume but in no supervoxel.
    pub on_background: u64,
    /// Bound points beyond the volume.
    pub outside: u64,
    /// Points for which the displacement field has no vector.
    pub not_displaced: u64,
    /// The columns that are kept as text. One stray word makes a column of numbers such.
    pub text_columns: Vec<String>,
}

async fn store(
    files: &Files,
    name: &str,
    mut sorter: Sorter,
    progress: Progress<'_>,
    total: u64,
) -> Result<SortedFile> {
    let mut writer = SortedWriter::new(files, name);
    let mut records = sorter.sorted()?;
    for done in 0u64.. {
        let Some(((key, _), record)) = records.next()? else { break };
        writer.push(key, record).await?;
        if done.is_multiple_of(ROWS_PER_REPORT) {
            progress(&format!("storing by {name}"), done, total);
        }
    }
    writer.finish().await
}

impl Tables {
    async fn build(
        &self,
        definition: &Definition,
        mut rows: Sorter,
        folder: &str,
        report: &mut Imported,
        progress: Progress<'_>,
    ) -> Result<Base> {
        let points = Vec::from_iter(definition.bound());
        let files = self.files(folder);
        let (mut bindings, mut supervoxels) = lookup::bind_all(self, definition, &mut rows, progress).await?;
        let mut by_place = points.iter().map(|_| Sorter::new(&self.scratch)).collect::<Result<Vec<_>>>()?;
        let mut by_id = SortedWriter::new(&files, "id");
        let mut bindings = bindings.sorted()?;
        let mut rows = rows.sorted()?;
        let mut places = Vec::new();
        let mut record = Vec::new();
        let mut done = 0u64;
        while let Some(((id, _), bytes)) = rows.next()? {
            let mut row: Row = decode(bytes)?;
            for point in &points {
                let Binding { supervoxel, place } = bindings.next_value()?;
                row[point.supervoxel()] = supervoxel.into();
                report.outside += u64::from(place == 0);
                report.on_background += u64::from(place != 0 && supervoxel == 0);
                places.push(place);
            }
            record.clear();
            record = encode(&row, record);
            by_id.push(id, &record).await?;
            by_place
                .iter_mut()
                .zip(places.drain(..))
                .try_for_each(|(sorter, place)| sorter.push_encoded((place, id), &record))?;
            done += 1;
            if done.is_multiple_of(ROWS_PER_REPORT) {
                progress("storing by id", done, report.rows);
            }
        }
        let mut distinct = SortedWriter::new(&files, "supervoxels");
        let mut supervoxels = supervoxels.sorted()?;
        while let Some(((supervoxel, _), _)) = supervoxels.next_count()? {
            distinct.push(supervoxel, &[]).await?;
        }
        let mut base = Base {
            folder: folder.to_owned(),
            rows: report.rows,
            by_id: by_id.finish().await?,
            by_place: Vec::new(),
            supervoxels: distinct.finish().await?,
        };
        for (point, sorter) in points.iter().zip(by_place) {
            base.by_place.push(store(&files, &point.name, sorter, progress, report.rows).await?);
        }
        Ok(base)
    }

    /// Imports all of a file, or nothing.
    pub async fn import(
        self: &Arc<Self>,
        user: UserId,
        path: &Path,
        options: &ImportOptions,
        progress: Progress<'_>,
    ) -> Result<Imported> {
        let check = |view: &View| match view.table(&options.table) {
            Ok(_) if options.replaces => view.ensure_unreferenced(&options.table),
            Ok(_) => Err(refused(format!(
                "the annotation table {} exists already: give --replace, or another --table",
                options.table
            ))),
            Err(_) => view.ensure_free(&options.table),
        };
        let about =
            About { description: options.description.clone(), writers: Access::Group, ..About::new(user) };
        about.check()?;
        check(&self.live(Timestamp::MAX).await?)?;
        let reader = Reader::survey(path, options, self, progress)?;
        let (mut rows, mut report) = (
            reader.rows_by_id(&self.scratch, progress)?,
            Imported { rows: reader.count, ..Imported::default() },
        );
        report.text_columns.extend(
            reader
                .definition
                .columns
                .iter()
                .filter(|column| column.kind == Kind::Text)
                .map(|column| column.name.clone()),
        );
        if let Some(field) = &options.displacement {
            (rows, report.not_displaced) =
                field.move_all(&self.scratch, &reader.definition, rows, progress).await?;
        }
        let folder = format!("tables/{:032x}", random_id());
        let work = async {
            let base = self.build(&reader.definition, rows, &folder, &mut report, progress).await?;
            let definition = Definition { base: Some(base), ..reader.definition.clone() };
            self.append(user, async |view, _| {
                check(view).map(|()| (Change::Create(definition.clone().into(), about.clone()), ()))
            })
            .await
        };
        self.unless_failed(&folder, work).await?;
        Ok(report)
    }
}
