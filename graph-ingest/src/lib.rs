//! Turns datasets into graphs.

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
