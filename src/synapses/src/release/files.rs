//! A release's files. Their bytes follow from its moment alone, so none of them has its number or name.

use std::fs::File;
use std::io::{Read, Seek, Write};

use graph::{Progress, Result};
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};
use volume::{Files, VolumeError};

use super::{Release, ReleaseFile};
use crate::connectivity::{Census, Degrees};
use crate::formats::ParquetWriter;
use crate::value::{Column, Kind, Value};
use crate::view::{Table, View};
use crate::{Tables, scratch_failed};

/// The files that are made from the main table of synapses. Those of another have its name and a dot before them.
pub(crate) const SUMMARIES: [&str; 2] = ["connectivity", "neurons"];
const MANIFEST: &str = "manifest.json";

fn measure(file: &mut File) -> std::io::Result<(u64, String)> {
    let mut hash = Sha256::new();
    let mut buffer = vec![0; 1 << 20];
    let mut size = 0;
    file.rewind()?;
    while let count @ 1.. = file.read(&mut buffer)? {
        hash.update(&buffer[..count]);
        size += count as u64;
    }
    Ok((size, hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()))
}

async fn store(
    folder: &Files,
    name: String,
    table: Option<&Table>,
    (mut file, rows): (File, u64),
) -> Result<ReleaseFile> {
    let (bytes, sha256) = measure(&mut file).map_err(scratch_failed)?;
    folder.upload(&name, file).await?;
    Ok(ReleaseFile { name, table: table.map(|table| table.name().to_owned()), rows, bytes, sha256 })
}

async fn write_table(
    view: &View,
    table: &Table,
    folder: &Files,
    progress: Progress<'_>,
) -> Result<Vec<ReleaseFile>> {
    let scratch = &view.tables.scratch;
    let writer =
        |columns| ParquetWriter::new(tempfile::tempfile_in(scratch).map_err(scratch_failed)?, columns);
    let mut all = writer(table.definition.columns.clone())?;
    let mut census = Census::new(scratch)?;
    let sides = table.definition.sides();
    let mut cursor = view.scan(table).await?;
    let title = format!("writing {}", table.name());
    let total = view.count(table);
    let mut done = 0;
    while let Some(rows) = cursor.next().await? {
        done += rows.len() as u64;
        progress(&title, done, total);
        for row in rows {
            sides.map(|sides| census.add(&row, sides)).transpose()?;
            all.push(row);
        }
    }
    let mut files =
        vec![store(folder, format!("{}.parquet", table.name()), Some(table), all.finish()?).await?];
    if sides.is_none() {
        return Ok(files);
    }
    let numbers = |names: &[&str]| writer(names.iter().map(|&name| Column::new(name, Kind::Int)).collect());
    let mut connections = numbers(&["pre_pt_root_id", "post_pt_root_id", "syn_count"])?;
    let mut neurons =
        numbers(&["root_id", "output_synapses", "input_synapses", "output_partners", "input_partners"])?;
    let add = |file: &mut ParquetWriter, cells: &[u64]| {
        file.push(cells.iter().map(|&cell| Value::from(cell)).collect());
        Ok(())
    };
    census.finish(
        |[pre, post], count| add(&mut connections, &[pre, post, count]),
        |root, Degrees { synapses, partners }| {
            add(&mut neurons, &[root, synapses[0], synapses[1], partners[0], partners[1]])
        },
    )?;
    let prefix = if view.main_synapses().is_some_and(|main| main.id == table.id) {
        String::new()
    } else {
        format!("{}.", table.name())
    };
    for (name, summary) in SUMMARIES.into_iter().zip([connections, neurons]) {
        files.push(store(folder, format!("{prefix}{name}.parquet"), Some(table), summary.finish()?).await?);
    }
    Ok(files)
}

pub(super) async fn write(view: &View, folder: &Files, progress: Progress<'_>) -> Result<Vec<ReleaseFile>> {
    let tables = view.tables();
    let mut files = Vec::new();
    for table in &tables {
        files.extend(write_table(view, table, folder, progress).await?);
    }
    let describe = |table: &Table| {
        (
            table.name().to_owned(),
            json!({"schema": table.schema(), "voxel_size": table.resolution().0, "rows": view.count(table)}),
        )
    };
    let tables: Json = tables.iter().map(describe).collect();
    let manifest = json!({"table": view.graph().name(), "timestamp": view.time().seconds(), "tables": tables, "files": files});
    let write = |mut file: File| writeln!(file, "{manifest:#}").map(|()| (file, 0));
    let manifest = tempfile::tempfile_in(&view.tables.scratch).and_then(write).map_err(scratch_failed)?;
    files.push(store(folder, MANIFEST.into(), None, manifest).await?);
    Ok(files)
}

impl Tables {
    /// Where a release's files are.
    pub fn release_files(&self, release: &Release) -> Files {
        self.files(&release.folder)
    }

    /// Fails if a folder holds a release, which must not be overwritten.
    pub async fn ensure_no_release_in(folder: &Files) -> Result<()> {
        folder
            .read(MANIFEST)
            .await?
            .map_or(Ok(()), |_| Err(VolumeError::invalid(folder, "holds a release already").into()))
    }

    /// Copies them, and verifies each. The manifest is written last, so a folder that has it is whole.
    pub async fn export_release(&self, release: &Release, to: &Files) -> Result<()> {
        let from = self.release_files(release);
        for ReleaseFile { name, bytes, sha256, .. } in &release.files {
            let mut file = tempfile::tempfile_in(&self.scratch).map_err(scratch_failed)?;
            from.download(name, &mut file).await?;
            if measure(&mut file).map_err(scratch_failed)? != (*bytes, sha256.clone()) {
                return Err(VolumeError::invalid(from.join(name), "is damaged").into());
            }
            to.upload(name, file).await?;
        }
        Ok(())
    }
}
