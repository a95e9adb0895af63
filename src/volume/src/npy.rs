//! Writes NumPy's array format.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use crate::{Labels, VoxelBox};

/// What comes before the values of a box with axes z, y, x, which are unsigned integers of `size` bytes.
pub fn header(size: usize, bounds: VoxelBox) -> Vec<u8> {
    header_of(&format!("u{size}"), bounds)
}

/// The same for little-endian values of a type such as `f4`.
pub fn header_of(kind: &str, bounds: VoxelBox) -> Vec<u8> {
    let [x, y, z] = bounds.shape();
    let fields = format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({z}, {y}, {x}), }}");
    let length = (fields.len() + 11).next_multiple_of(64) - 10;
    let text = format!("{fields:width$}\n", width = length - 1);
    [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], text.as_bytes()].concat()
}

/// A `.npy` file of uint64 with axes z, y, x, filled block by block in any order.
pub struct NpyWriter {
    file: File,
    bounds: VoxelBox,
    header_bytes: u64,
}

impl NpyWriter {
    /// Makes `file` an array of zeros that covers `bounds`.
    pub fn new(file: File, bounds: VoxelBox) -> io::Result<Self> {
        let header = header(8, bounds);
        let size = bounds.shape().iter().try_fold(8u64, |size, &side| size.checked_mul(side as u64));
        file.set_len(
            size.and_then(|size| size.checked_add(header.len() as u64)).ok_or(io::ErrorKind::FileTooLarge)?,
        )?;
        file.write_all_at(&header, 0)?;
        Ok(Self { file, bounds, header_bytes: header.len() as u64 })
    }

    /// Writes a block that lies inside the array.
    pub fn write(&self, block: &Labels) -> io::Result<()> {
        for (place, row) in self.bounds.rows(block.bounds).zip(block.bounds.rows(block.bounds)) {
            let bytes: Vec<u8> = block.values[row].iter().flat_map(|label| label.to_le_bytes()).collect();
            self.file.write_all_at(&bytes, self.header_bytes + 8 * place.start as u64)?;
        }
        Ok(())
    }
}
