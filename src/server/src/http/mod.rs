//! The parts of an HTTP server that know nothing about our routes or about permissions.

pub(crate) mod body;
pub(crate) mod columns;
pub(crate) mod compression;
pub(crate) mod connections;
pub(crate) mod describe;
pub(crate) mod error;
pub(crate) mod extract;
pub(crate) mod head;
pub(crate) mod layers;
pub(crate) mod limits;
pub(crate) mod listener;
pub(crate) mod log;
pub(crate) mod media;
pub(crate) mod metrics;
pub(crate) mod parameters;
pub(crate) mod pool;
pub(crate) mod reply;
pub(crate) mod spool;
pub(crate) mod tls;
pub(crate) mod workers;
