//! Builds a table from the edges of each chunk, a few chunks at a time, and resumes where it was stopped.
//!
//! Each job depends only on its input, and marks itself as done once everything that it writes is durable. So
//! running a job twice is harmless, and an interrupted build ends exactly as an uninterrupted one does.

mod dataset;
mod importer;
mod intermediate;
mod l2_nodes;
mod numbering;
mod parent_nodes;

pub use dataset::{ChunkSource, Dataset, SourceEdges};
pub(crate) use importer::Importer;
