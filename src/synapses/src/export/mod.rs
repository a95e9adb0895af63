//! Writes whole tables, and summaries of their connections, in the file formats that other tools read.

mod connections;
mod neuprint;
mod parquet;

pub(crate) use connections::{ConnectionCounter, Degrees};
pub(crate) use neuprint::export_neuprint;

pub(crate) use self::parquet::ParquetWriter;
