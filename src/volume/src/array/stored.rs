//! What the reader of each file format returns.

use std::ops::Range;

use crate::{Number, Resolution, Result, VoxelPos};

/// Reads a range of each dimension, and returns little-endian numbers with the last dimension varying fastest.
pub(super) type Reader = Box<dyn Fn(&[Range<usize>]) -> Result<Vec<u8>> + Send + Sync>;

/// An array in its file's own order of dimensions, before these are matched to x, y, z and the channel.
pub(super) struct StoredArray {
    pub(super) shape: Vec<usize>,
    pub(super) number: Number,
    /// One letter for each dimension, if the format names them.
    pub(super) names: Option<String>,
    /// Whether `shape` is the reverse of the shape that the file's writer saw, as in NumPy's Fortran order.
    pub(super) is_reversed: bool,
    /// The position of the lowest voxel and the voxel size, if the format records them.
    pub(super) placement: Option<(VoxelPos, Resolution)>,
    pub(super) read: Reader,
}

impl StoredArray {
    pub(super) fn new(shape: Vec<usize>, number: Number, read: Reader) -> Self {
        Self { shape, number, names: None, is_reversed: false, placement: None, read }
    }
}
