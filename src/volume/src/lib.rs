//! Voxel geometry, the file formats of volumes, and the folders and buckets that hold them.
//!
//! - [`VoxelBox`] and [`Resolution`] say where voxels are, and [`Grid`] holds a value for each voxel of a box.
//! - [`Files`] reads and writes the files of a folder, a bucket or a web server.
//! - [`LabelVolume`] reads a segmentation in Neuroglancer's precomputed format, and [`Pyramid`] writes one.
//! - [`Array`] reads a volume in any supported format, such as Zarr, HDF5 or TIFF.

mod array;
mod compat;
mod distance;
mod error;
mod files;
mod geometry;
mod grid;
pub mod npy;
mod number;
mod precomputed;
mod pyramid;
pub mod sheet;
pub mod text;

pub use array::{Array, ArrayOptions, Axes};
#[expect(deprecated, reason = "the earlier name stays reachable")]
pub use compat::Opening;
pub use distance::Envelope;
pub use error::{Result, VolumeError};
pub use files::{BlockingFiles, Encoded, Files, retry_remote_files_for};
pub use geometry::{PointNm, Resolution, VoxelBox, VoxelPos, grid_positions};
pub use grid::{Grid, Labels};
pub use number::Number;
pub use precomputed::{LabelVolume, Scale};
pub use pyramid::Pyramid;
