//! Turns datasets into graphs.

mod demo;
mod pcg;

pub use demo::write_demo_dataset;
pub use pcg::open_pcg_dataset;
