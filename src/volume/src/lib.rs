//! Geometry, units, voxel formats, and the files and buckets that hold them.

mod error;
mod files;
mod geometry;
pub mod npy;
mod precomputed;

pub use error::{Result, VolumeError};
pub use files::{Encoded, Files};
pub use geometry::{Labels, PointNm, Resolution, VoxelBox, VoxelPos, grid_positions};
pub use precomputed::{LabelVolume, Scale};
