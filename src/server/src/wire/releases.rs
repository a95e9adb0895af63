//! Requests and replies about releases.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::ids::ReplyIds;

#[derive(Deserialize)]
pub(crate) struct DifferencePath {
    pub version: String,
    pub other: String,
}

#[derive(Deserialize)]
pub(crate) struct ReleaseFilePath {
    pub version: String,
    pub file: String,
}

/// A file of a release.
#[derive(Serialize, ToSchema)]
pub(crate) struct ReleaseFile {
    pub name: String,
    /// The annotation table whose rows the file holds or sums up.
    #[schema(required)]
    pub table: Option<String>,
    pub rows: u64,
    pub bytes: u64,
    pub sha256: String,
}

impl From<&synapses::ReleaseFile> for ReleaseFile {
    fn from(file: &synapses::ReleaseFile) -> Self {
        let synapses::ReleaseFile { name, table, rows, bytes, sha256, .. } = file.clone();
        Self { name, table, rows, bytes, sha256 }
    }
}

/// A frozen state of a table's neurons and annotations.
#[derive(Serialize, ToSchema)]
pub(crate) struct Release {
    pub version: u64,
    pub name: String,
    /// The moment that the release shows, in seconds since 1970.
    pub timestamp: f64,
    /// Whether the schedule made it.
    pub scheduled: bool,
    /// The files that the caller may read.
    pub files: Vec<ReleaseFile>,
}

/// All releases, and their schedule.
#[derive(Serialize, ToSchema)]
pub(crate) struct Releases {
    pub releases: Vec<Release>,
    /// The interval between automatic releases, or null if there are none.
    #[schema(required)]
    pub every_seconds: Option<u64>,
}

/// The release to make.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct NewRelease {
    pub name: Option<String>,
}

/// The schedule of automatic releases.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with every_seconds")]
pub(crate) struct Schedule {
    /// The interval, which is at least 10 seconds. Null turns automatic releases off.
    pub every_seconds: Option<u64>,
}

/// How the rows of one annotation table differ between two releases.
#[derive(Serialize, ToSchema)]
pub(crate) struct TableDifference {
    pub added: u64,
    pub removed: u64,
    pub changed: u64,
    /// The rows that now belong to another root.
    pub moved: u64,
}

impl From<&synapses::TableDifference> for TableDifference {
    fn from(
        &synapses::TableDifference { added, removed, changed, moved, .. }: &synapses::TableDifference,
    ) -> Self {
        Self { added, removed, changed, moved }
    }
}

/// What has changed from one release to another.
#[derive(Serialize, ToSchema)]
pub(crate) struct ReleaseDifference {
    /// The number of edits between the two.
    pub operations: usize,
    pub tables: IndexMap<String, TableDifference>,
    /// The roots that only the first release has.
    pub old_roots: ReplyIds,
    /// The roots that only the second release has.
    pub new_roots: ReplyIds,
}
