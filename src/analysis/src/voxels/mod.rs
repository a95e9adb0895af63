//! The voxels of single neurons, which fill little of the boxes around them.

mod body;
mod depth;
mod runs;

pub(crate) use body::{Body, Bricks};
pub(crate) use runs::ChunkRuns;
