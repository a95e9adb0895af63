//! Turns datasets into graphs.

mod demo;
mod inference;
mod pcg;
mod pipeline;
mod segment;

pub use demo::{DemoVolume, write_demo_dataset};
pub use inference::{Device, ModelOptions, Statistic, TELEMETRY_SWITCH, find_runtime};
pub use pcg::open_pcg_dataset;
pub use pipeline::{Ingest, IngestOptions, Outcome, Stage, Start};
