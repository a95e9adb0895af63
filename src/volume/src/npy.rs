//! Writes NumPy's array format.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use crate::{Labels, VoxelBox};

/// Returns the file header for an array of the shape of `bounds`, with the axes z, y, x. Its values are
/// unsigned integers of `size` bytes.
pub fn header(size: usize, bounds: VoxelBox) -> Vec<u8> {
    header_of(&format!("u{size}"), bounds)
}

/// Returns the file header as [`header`] does, for little-endian values of a NumPy type such as `f4`.
pub fn header_of(kind: &str, bounds: VoxelBox) -> Vec<u8> {
    let [x, y, z] = bounds.shape();
    let fields = format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({z}, {y}, {x}), }}");
    let length = (fields.len() + 11).next_multiple_of(64) - 10;
    let text = format!("{fields:width$}\n", width = length - 1);
    [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], text.as_bytes()].concat()
}

/// Writes a `.npy` file of uint64 with the axes z, y, x. Its blocks may be written in any order.
pub struct NpyWriter {
    file: File,
    bounds: VoxelBox,
    header_bytes: u64,
}

impl NpyWriter {
    /// Turns `file`, which should be empty, into an array of zeros that covers `bounds`.
    ///
    /// # Errors
    ///
    /// Fails if the array is too large for a file, or if the file cannot be written to.
    pub fn new(file: File, bounds: VoxelBox) -> io::Result<Self> {
        let header = header(8, bounds);
        let size = bounds.shape().iter().try_fold(8u64, |size, &side| size.checked_mul(side as u64));
        file.set_len(
            size.and_then(|size| size.checked_add(header.len() as u64)).ok_or(io::ErrorKind::FileTooLarge)?,
        )?;
        file.write_all_at(&header, 0)?;
        Ok(Self { file, bounds, header_bytes: header.len() as u64 })
    }

    /// Writes a block, which must lie inside the array.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be written to, for example because the disk is full.
    pub fn write(&self, block: &Labels) -> io::Result<()> {
        for (place, row) in self.bounds.rows(block.bounds).zip(block.bounds.rows(block.bounds)) {
            let bytes: Vec<u8> = block.values[row].iter().flat_map(|label| label.to_le_bytes()).collect();
            self.file.write_all_at(&bytes, self.header_bytes + 8 * place.start as u64)?;
        }
        Ok(())
    }
}
