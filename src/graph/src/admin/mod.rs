//! Jobs that work on a whole table: importing it, checking it and copying it.

mod check;
mod copy;
mod delete;
mod import;
mod redate;
mod repair;

pub(crate) use check::Checker;
pub use copy::Copied;
pub(crate) use copy::Copier;
pub(crate) use delete::Deletion;
pub(crate) use import::Importer;
pub use import::{ChunkSource, Dataset, SourceEdges};
pub(crate) use repair::TimeRepair;
