//! Writes the files of a release.
//!
//! The same moment must always give the same bytes, so no file mentions the release's number or name.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek, Write};

use graph::{Progress, Result};
use serde::Serialize;
use sha2::{Digest, Sha256};
use volume::Files;

use crate::error::scratch_failed;
use crate::export::{ConnectionCounter, Degrees, ParquetWriter};
use crate::model::{Column, Kind, ReleaseFile, SUMMARIES, Table, Value};
use crate::query::{Cursor, TableReader};

pub(super) const MANIFEST: &str = "manifest.json";

/// The content of the manifest. Its keys are written in the order of these fields.
#[derive(Serialize)]
struct Manifest<'a> {
    /// The name of the graph.
    table: &'a str,
    /// The release's time, in seconds since 1970.
    timestamp: f64,
    tables: BTreeMap<&'a str, ManifestTable<'a>>,
    files: &'a [ReleaseFile],
}

#[derive(Serialize)]
struct ManifestTable<'a> {
    schema: &'a str,
    voxel_size: [f64; 3],
    rows: u64,
}

/// Returns the size of a file in bytes, and its SHA-256 hash in hex digits.
pub(super) fn size_and_hash(file: &mut File) -> std::io::Result<(u64, String)> {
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

/// Stores a finished temporary file in the release's folder, and returns its entry for the manifest.
async fn upload(
    folder: &Files,
    name: String,
    table: Option<&Table>,
    (mut file, rows): (File, u64),
) -> Result<ReleaseFile> {
    let (bytes, sha256) = size_and_hash(&mut file).map_err(scratch_failed)?;
    folder.upload(&name, file).await?;
    Ok(ReleaseFile { name, table: table.map(|table| table.name().to_owned()), rows, bytes, sha256 })
}

/// Writes one table as Parquet. For a table of synapses, it also writes the two summaries.
async fn write_table(
    reader: &TableReader,
    table: &Table,
    folder: &Files,
    progress: Progress<'_>,
) -> Result<Vec<ReleaseFile>> {
    let writer = |columns| ParquetWriter::new(reader.files().temporary_file()?, columns);
    let mut all = writer(table.definition().columns.clone())?;
    let mut counter = ConnectionCounter::new(reader.files().scratch())?;
    let sides = table.definition().sides();
    let mut cursor = Cursor::scan(reader, table).await?;
    let title = format!("writing {}", table.name());
    let total = reader.journal().count(table)?;
    let mut done = 0;
    while let Some(rows) = cursor.next().await? {
        done += rows.len() as u64;
        progress(&title, done, total);
        for row in rows {
            sides.map(|sides| counter.add(&row, sides)).transpose()?;
            all.push(row);
        }
    }
    let mut files =
        vec![upload(folder, format!("{}.parquet", table.name()), Some(table), all.finish()?).await?];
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
    counter.finish(
        |[pre, post], count| add(&mut connections, &[pre, post, count]),
        |root, Degrees { synapses, partners }| {
            add(&mut neurons, &[root, synapses[0], synapses[1], partners[0], partners[1]])
        },
    )?;
    let prefix = if reader.journal().main_synapses().is_some_and(|main| main.id() == table.id()) {
        String::new()
    } else {
        format!("{}.", table.name())
    };
    for (name, summary) in SUMMARIES.into_iter().zip([connections, neurons]) {
        files.push(upload(folder, format!("{prefix}{name}.parquet"), Some(table), summary.finish()?).await?);
    }
    Ok(files)
}

/// Writes the files of all tables and then the manifest, and returns them in that order.
pub(super) async fn write(
    reader: &TableReader,
    folder: &Files,
    progress: Progress<'_>,
) -> Result<Vec<ReleaseFile>> {
    let tables = reader.journal().tables();
    let mut files = Vec::new();
    for table in &tables {
        files.extend(write_table(reader, table, folder, progress).await?);
    }
    let mut described = BTreeMap::new();
    for table in &tables {
        let rows = reader.journal().count(table)?;
        described.insert(
            table.name(),
            ManifestTable { schema: table.schema(), voxel_size: table.resolution().0, rows },
        );
    }
    let manifest = Manifest {
        table: reader.graph().name(),
        timestamp: reader.time().seconds(),
        tables: described,
        files: &files,
    };
    let text = serde_json::to_string_pretty(&manifest).expect("all keys are strings");
    let mut file = reader.files().temporary_file()?;
    writeln!(file, "{text}").map_err(scratch_failed)?;
    files.push(upload(folder, MANIFEST.into(), None, (file, 0)).await?);
    Ok(files)
}
