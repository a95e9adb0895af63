//! Makes, schedules, compares and exports releases, which are numbered versions of all tables.
//!
//! A release exists once its entry is in the journal, and that entry is written only after all of its files.

mod difference;
mod download;
mod files;
mod releases;
mod schedule;

pub(crate) use difference::difference;
pub use difference::{Difference, TableDifference};
pub(crate) use download::{ensure_no_release_in, export_release};
pub(crate) use releases::Releases;
