//! Stores the voxels of one neuron sparsely, because a neuron fills little of its bounding box.

mod body;
mod depth;
mod runs;

pub(crate) use body::{Body, BodyBuilder};
pub(crate) use runs::ChunkRuns;
