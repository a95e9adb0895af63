//! Runs models on an image, through ONNX Runtime.

mod model;
mod network;
mod patches;
mod runtime;
mod scaling;
mod sessions;

pub(crate) use self::model::{Model, Purpose};
pub(crate) use self::network::{Batcher, Network};
pub(crate) use self::patches::Patches;
pub use self::runtime::{TELEMETRY_SWITCH, find_runtime};
pub use self::scaling::Statistic;
pub(crate) use self::sessions::Sessions;
pub use self::sessions::{Device, ModelOptions};
