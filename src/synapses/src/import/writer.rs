//! Binds the points of imported rows to the graph, and writes the rows into their sorted files.

use std::sync::Arc;

use graph::{Graph, Progress, Result};
use volume::Files;

use super::lookup;
use super::report::{Imported, ROWS_PER_REPORT};
use crate::anchors::Binding;
use crate::model::{Definition, ImportedRows, Row};
use crate::storage::{AnnotationFiles, SortedFile, SortedWriter, Sorter, decode, encode};

/// Writes the records of `sorter` as a sorted file, under the first half of each key.
async fn write_sorted(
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

/// Writes all files of a table into `folder`, and counts in `report` the points that are in no supervoxel.
///
/// `rows` must be keyed by id.
pub(super) async fn write_table(
    graph: &Arc<Graph>,
    annotation_files: &AnnotationFiles,
    definition: &Definition,
    mut rows: Sorter,
    folder: &str,
    report: &mut Imported,
    progress: Progress<'_>,
) -> Result<ImportedRows> {
    let points = Vec::from_iter(definition.bound());
    let files = annotation_files.folder(folder);
    let scratch = annotation_files.scratch();
    let (mut bindings, mut supervoxels) =
        lookup::bind_all(graph, scratch, definition, &mut rows, progress).await?;
    let mut by_anchor = points.iter().map(|_| Sorter::new(scratch)).collect::<Result<Vec<_>>>()?;
    let mut by_id = SortedWriter::new(&files, "id");
    let mut bindings = bindings.sorted()?;
    let mut rows = rows.sorted()?;
    let mut anchors = Vec::new();
    let mut record = Vec::new();
    let mut done = 0u64;
    while let Some(((id, _), bytes)) = rows.next()? {
        let mut row: Row = decode(bytes)?;
        for point in &points {
            let Binding { supervoxel, anchor } = bindings.next_value()?;
            row[point.supervoxel()] = supervoxel.into();
            report.outside += u64::from(anchor == 0);
            report.on_background += u64::from(anchor != 0 && supervoxel == 0);
            anchors.push(anchor);
        }
        record.clear();
        record = encode(&row, record);
        by_id.push(id, &record).await?;
        by_anchor
            .iter_mut()
            .zip(anchors.drain(..))
            .try_for_each(|(sorter, anchor)| sorter.push_encoded((anchor, id), &record))?;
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
    let mut imported = ImportedRows {
        folder: folder.to_owned(),
        rows: report.rows,
        by_id: by_id.finish().await?,
        by_anchor: Vec::new(),
        supervoxels: distinct.finish().await?,
    };
    for (point, sorter) in points.iter().zip(by_anchor) {
        imported.by_anchor.push(write_sorted(&files, &point.name, sorter, progress, report.rows).await?);
    }
    Ok(imported)
}
