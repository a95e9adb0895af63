//! Runs the steps of an import in order, and commits the new table.

use std::path::Path;
use std::sync::Arc;

use graph::{Graph, Progress, Result, Timestamp, UserId};

use super::displacement::displace;
use super::options::ImportOptions;
use super::reader::RowReader;
use super::report::Imported;
use super::writer::write_table;
use crate::error::refused;
use crate::journal::{Change, Journal, JournalView};
use crate::model::{About, Access, Definition, Kind};
use crate::random::random_id;
use crate::storage::AnnotationFiles;

/// Imports files as tables of one graph.
pub(crate) struct Importer {
    graph: Arc<Graph>,
    files: Arc<AnnotationFiles>,
    journal: Arc<Journal>,
}

/// Fails if the import may not use the name that it asks for.
fn check_name(view: &JournalView, options: &ImportOptions) -> Result<()> {
    match view.table(&options.table) {
        Ok(_) if options.replaces => view.ensure_unreferenced(&options.table),
        Ok(_) => Err(refused(format!(
            "the annotation table {} exists already: give --replace, or another --table",
            options.table
        ))),
        Err(_) => view.ensure_free(&options.table),
    }
}

impl Importer {
    pub(crate) fn new(graph: Arc<Graph>, files: Arc<AnnotationFiles>, journal: Arc<Journal>) -> Self {
        Self { graph, files, journal }
    }

    pub(crate) async fn import(
        &self,
        user: UserId,
        path: &Path,
        options: &ImportOptions,
        progress: Progress<'_>,
    ) -> Result<Imported> {
        let about =
            About { description: options.description.clone(), writers: Access::Group, ..About::new(user) };
        about.check()?;
        // The name is checked now to fail early, and again at the commit in case it was taken meanwhile.
        check_name(&self.journal.view_at(Timestamp::MAX).await?, options)?;

        let scratch = self.files.scratch();
        let reader = RowReader::open(path, options, self.graph.layout().resolution(), scratch, progress)?;
        let definition = reader.definition();
        let mut rows = reader.rows_by_id(scratch, progress)?;
        let text_columns = definition.columns.iter().filter(|column| column.kind == Kind::Text);
        let mut report = Imported {
            rows: reader.row_count(),
            text_columns: text_columns.map(|column| column.name.clone()).collect(),
            ..Imported::default()
        };
        if let Some(displacement) = &options.displacement {
            (rows, report.not_displaced) =
                displace(displacement, scratch, definition, rows, progress).await?;
        }

        let folder = format!("tables/{:032x}", random_id());
        self.files.sweep(async |folder| self.journal.uses_folder(folder).await).await?;
        let write = write_table(&self.graph, &self.files, definition, rows, &folder, &mut report, progress);
        let commit = async |imported| {
            let definition = Definition { imported: Some(imported), ..definition.clone() };
            let plan = async |view: &JournalView, _| {
                check_name(view, options)?;
                Ok((Change::Create(definition.clone().into(), about.clone()), ()))
            };
            self.journal.append(user, plan).await
        };
        self.files.fill_and_commit(&folder, write, commit).await?;
        Ok(report)
    }
}
