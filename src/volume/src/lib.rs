//! Geometry, units, voxel formats, and the files and buckets that hold them.

mod array;
mod distance;
mod error;
mod files;
mod geometry;
mod grid;
pub mod npy;
mod precomputed;
pub mod sheet;
pub mod text;

pub use array::{Array, Axes, Number, Opening};
pub use distance::Envelope;
pub use error::{Result, VolumeError};
pub use files::{BlockingFiles, Encoded, Files};
pub use geometry::{PointNm, Resolution, VoxelBox, VoxelPos, grid_positions};
pub use grid::{Grid, Labels};
pub use precomputed::{LabelVolume, Pyramid, Scale};
