//! Turns datasets into graphs.
//!
//! [`Ingest`] makes a table from an image, from affinities or from an existing segmentation.
//! [`open_pcg_dataset`] opens a dataset that was prepared for PyChunkedGraph, and [`write_demo_dataset`] and
//! [`DemoVolume`] generate small synthetic ones.

mod demo;
mod flood;
mod inference;
mod pcg;
mod pipeline;
mod prepare;
mod segment;
mod work;

pub use demo::{DemoVolume, write_demo_dataset};
pub use flood::{FloodOptions, Trial, flood_from};
pub use inference::{Device, ModelOptions, Statistic, TELEMETRY_SWITCH, find_runtime};
pub use pcg::open_pcg_dataset;
pub use pipeline::{Ingest, IngestOptions, Outcome, Stage, Start};
pub use prepare::{Clahe, Preparation};
