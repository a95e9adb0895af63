//! Checks requests to change tables and rows, and commits each request as one journal entry.

mod parse;
mod rows;
mod tables;

pub(crate) use parse::parse_object;
pub(crate) use rows::RowEditor;
pub use tables::NewTable;
pub(crate) use tables::TableEditor;
