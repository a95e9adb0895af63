//! Runs models on an image, through ONNX Runtime.

mod batcher;
mod checksum;
mod model;
mod network;
mod options;
mod patches;
mod runtime;
mod scaling;
mod sessions;

pub(crate) use self::batcher::Batcher;
pub(crate) use self::model::{Model, Purpose};
pub(crate) use self::network::Network;
pub use self::options::{Device, ModelOptions};
pub(crate) use self::patches::Patches;
pub use self::runtime::{TELEMETRY_SWITCH, find_runtime};
pub use self::scaling::Statistic;
pub(crate) use self::sessions::Sessions;
