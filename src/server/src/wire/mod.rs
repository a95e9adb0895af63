//! The requests and replies of the API, as Rust types.
//!
//! Serde reads and writes these types, and the OpenAPI document is derived from them. The doc
//! comments here therefore also appear in that document and at `/docs`. Fields are written in the
//! order in which they are declared. This layer knows nothing about HTTP or about permissions.

pub(crate) mod accounts;
pub(crate) mod annotations;
pub(crate) mod common;
pub(crate) mod connectivity;
pub(crate) mod contacts;
pub(crate) mod credit;
pub(crate) mod discovery;
pub(crate) mod edits;
pub(crate) mod enums;
pub(crate) mod error;
pub(crate) mod ids;
pub(crate) mod l2cache;
pub(crate) mod labels;
pub(crate) mod lineage;
pub(crate) mod logs;
pub(crate) mod meshes;
pub(crate) mod operations;
pub(crate) mod parameters;
pub(crate) mod points;
pub(crate) mod queries;
pub(crate) mod reads;
pub(crate) mod releases;
mod schema;
pub(crate) mod sharing;
pub(crate) mod sheet;
pub(crate) mod similarity;
pub(crate) mod skeletons;
pub(crate) mod suggestions;
pub(crate) mod time;
