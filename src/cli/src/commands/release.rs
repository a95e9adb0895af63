//! `chunkedgraph release` makes, lists, compares, exports and deletes releases of the annotation tables.

use std::path::Path;

use accounts::ANONYMOUS;
use anyhow::{Context, Result};
use graph::Timestamp;
use serde_json::{Value, json};
use synapses::Tables;
use volume::Files;

use crate::confirm::Confirmation;
use crate::flags::values;
use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
#[command(subcommand_negates_reqs = true)]
pub(crate) struct Release {
    /// The name of the segmentation table whose annotations are released
    #[arg(required = true)]
    table: Option<String>,
    /// Release the data as it was at this time: seconds since 1970, or a date and time such as
    /// 2026-01-31T12:00:00Z [default: now]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    at: Option<Timestamp>,
    /// The name of the release [default: v followed by its number]
    #[arg(long)]
    name: Option<String>,
    /// Also write the release's files into this folder or bucket
    #[arg(long, value_name = "DIR")]
    out: Option<String>,
    #[command(subcommand)]
    command: Option<ReleaseCommand>,
}

#[derive(clap::Subcommand)]
enum ReleaseCommand {
    /// List the releases of a table
    List {
        /// The name of the segmentation table
        table: String,
    },
    /// Summarize what changed between two releases
    Diff {
        /// The name of the segmentation table
        table: String,
        /// The number or name of the first release
        first: String,
        /// The number or name of the second release
        second: String,
    },
    /// Delete a release with its files. Its number is never used again
    Delete {
        /// The name of the segmentation table
        table: String,
        /// The number or name of the release
        release: String,
        #[command(flatten)]
        confirmation: Confirmation,
    },
    /// Write the files of an existing release
    Export {
        /// The name of the segmentation table
        table: String,
        /// The number or name of the release
        release: String,
        /// The folder or bucket to write the files into
        #[arg(long, value_name = "DIR")]
        out: String,
    },
}

fn describe(release: &synapses::Release) -> (String, Value) {
    let time = jiff::Timestamp::from_millisecond(release.at.millis() as i64).unwrap_or_default();
    let files = Vec::from_iter(
        release
            .files
            .iter()
            .filter(|file| file.table.is_some())
            .map(|file| format!("\n  {}: {} rows", file.name, file.rows)),
    );
    let facts = json!({"version": release.version, "name": release.name, "timestamp": release.at.seconds(), "files": release.files});
    (format!("Release {} ({}) is of {time}.{}", release.version, release.name, files.concat()), facts)
}

/// Opens the folder for a release's files, and refuses one that already holds a release.
async fn open_output_folder(location: &str) -> Result<Files> {
    let folder = Files::open(location, Path::new("."))?;
    Tables::ensure_no_release_in(&folder).await?;
    Ok(folder)
}

async fn difference(tables: &std::sync::Arc<Tables>, first: &str, second: &str) -> Result<(String, Value)> {
    let difference = tables
        .difference(&tables.find_release(first).await?, &tables.find_release(second).await?, |_| true)
        .await?;
    let old = difference.old_roots.len();
    let new = difference.new_roots.len();
    let mut text = format!(
        "{} edits lie between them. Rows have moved from {old} roots to {new}.",
        difference.operations
    );
    for (name, rows) in &difference.tables {
        text += &format!(
            "\n  {name}: {} rows added, {} removed, {} changed, {} moved to other roots",
            rows.added, rows.removed, rows.changed, rows.moved
        );
    }
    Ok((text, json!(difference)))
}

impl Release {
    async fn make(self, storage: &Storage, output: &Output) -> Result<(String, Value)> {
        let table = self.table.context("name a table")?;
        let at = self.at.unwrap_or(Timestamp::MAX);
        let tables = storage.table_with_annotations(&table).await?.1;
        let out = if let Some(out) = &self.out { Some(open_output_folder(out).await?) } else { None };
        let release = tables.release(ANONYMOUS, self.name.as_deref(), at, &output.progress()).await?;
        if let Some(out) = out {
            let failed = || {
                format!(
                    "release {0} is made, but `release export {table} {0}` must still write its files",
                    release.version
                )
            };
            tables.export_release(&release, &out).await.with_context(failed)?;
        }
        Ok(describe(&release))
    }

    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let (text, facts) = match &self.command {
            None => self.make(storage, output).await?,
            Some(ReleaseCommand::List { table }) => {
                let (texts, facts): (Vec<_>, Vec<_>) = storage
                    .table_with_annotations(table)
                    .await?
                    .1
                    .releases()
                    .await?
                    .iter()
                    .map(describe)
                    .unzip();
                (
                    if texts.is_empty() { "There is no release yet.".to_owned() } else { texts.join("\n") },
                    facts.into(),
                )
            }
            Some(ReleaseCommand::Diff { table, first, second }) => {
                difference(&storage.table_with_annotations(table).await?.1, first, second).await?
            }
            Some(ReleaseCommand::Delete { table, release, confirmation }) => {
                let tables = storage.table_with_annotations(table).await?.1;
                let found = tables.find_release(release).await?;
                confirmation
                    .require(&format!("deletes release {} of {table} for good", found.version), release)?;
                tables.delete_release(ANONYMOUS, &found).await?;
                (
                    format!("Release {} is deleted.", found.version),
                    json!({"version": found.version, "deleted": true}),
                )
            }
            Some(ReleaseCommand::Export { table, release, out }) => {
                let tables = storage.table_with_annotations(table).await?.1;
                let release = tables.find_release(release).await?;
                tables.export_release(&release, &open_output_folder(out).await?).await?;
                describe(&release)
            }
        };
        output.result(&text, &facts);
        Ok(())
    }
}
