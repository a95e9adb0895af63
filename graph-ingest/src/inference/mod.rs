//! From an image to affinities, through ONNX Runtime.

mod model;
mod patches;
mod runtime;
mod scaling;

pub(crate) use self::model::Model;
pub use self::model::{Device, ModelOptions};
pub(crate) use self::patches::Patches;
pub use self::runtime::{TELEMETRY_SWITCH, find_runtime};
pub use self::scaling::Statistic;
