//! Makes a table from a file, in an amount of memory that does not grow with the file.
//!
//! The file is read twice, first to learn what its columns hold and then to take its rows. The points are sorted
//! by chunk to look up their supervoxels, and the rows are sorted by id and by anchor to be stored. The table
//! appears only at the end, with one journal entry.
//!
//! To support another file format, add it to `formats`.

mod columns;
mod displacement;
mod formats;
mod importer;
mod lookup;
mod numbers;
mod options;
mod reader;
mod report;
mod stats;
mod writer;

pub(crate) use importer::Importer;
pub use options::{Displacement, ImportOptions};
pub use report::Imported;
