//! What an import tells its caller, while it runs and when it is done.

use serde::Serialize;

/// Progress is reported after this many rows.
pub(super) const ROWS_PER_REPORT: u64 = 1 << 16;

/// The report of a finished import.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Imported {
    /// The number of rows in the new table.
    pub rows: u64,
    /// The number of bound points that are inside the volume but in no supervoxel.
    pub on_background: u64,
    /// The number of bound points that are outside the volume.
    pub outside: u64,
    /// The number of points for which the displacement field has no vector.
    pub not_displaced: u64,
    /// The columns that were stored as text. Check this list, because one stray word turns a column of
    /// numbers into text.
    pub text_columns: Vec<String>,
}
