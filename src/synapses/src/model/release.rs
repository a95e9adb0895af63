//! The record that the journal keeps of each release.

use graph::Timestamp;
use serde::{Deserialize, Serialize};

/// The names of the summary files of a release, which no table may have.
///
/// The summaries of the main synapse table have just these names. Those of any other synapse table start with
/// that table's name and a dot.
pub(crate) const SUMMARIES: [&str; 2] = ["connectivity", "neurons"];

/// One file of a release.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReleaseFile {
    /// The file's name, such as `synapses.parquet`.
    pub name: String,
    /// The annotation table that the file was made from. It is `None` for the manifest.
    pub table: Option<String>,
    /// The number of rows in the file.
    pub rows: u64,
    /// The size of the file in bytes.
    pub bytes: u64,
    /// The SHA-256 hash of the file, in hex digits.
    pub sha256: String,
}

/// A numbered version of all annotation tables, with their roots at one time. It never changes.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Release {
    /// The release's number. The first release of a graph is number 1.
    pub version: u64,
    /// The release's name, which no other release of its graph has.
    pub name: String,
    /// The time at which it shows the tables and the graph.
    pub at: Timestamp,
    /// The release's files, of which the manifest is the last.
    pub files: Vec<ReleaseFile>,
    /// Whether the release was made automatically, by the schedule.
    pub is_scheduled: bool,
    entries: u64,
    folder: String,
}

/// What is known about a release once its files are written, before it gets its number.
#[derive(Clone)]
pub(crate) struct ReleaseContents {
    pub(crate) at: Timestamp,
    pub(crate) entries: u64,
    pub(crate) folder: String,
    pub(crate) files: Vec<ReleaseFile>,
}

impl Release {
    /// Makes the record of a release. Without a name, it is called `v` followed by its number.
    pub(crate) fn new(
        version: u64,
        name: Option<&str>,
        is_scheduled: bool,
        contents: ReleaseContents,
    ) -> Self {
        let ReleaseContents { at, entries, folder, files } = contents;
        let name = name.map_or(format!("v{version}"), str::to_owned);
        Self { version, name, at, files, is_scheduled, entries, folder }
    }

    /// Returns how many of the journal's entries the release includes.
    pub(crate) fn entries(&self) -> u64 {
        self.entries
    }

    /// Returns the name of the folder that holds the release's files.
    pub(crate) fn folder(&self) -> &str {
        &self.folder
    }
}
