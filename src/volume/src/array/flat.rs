//! Reads parts of an array that is stored uncompressed in a local file.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

/// Two rows are read in one call if at most this many bytes lie between them, which is faster than two calls.
const LARGEST_GAP: usize = 8 << 10;
/// Rows are read together only within an aligned window of this many bytes, which bounds the buffer.
const LARGEST_READ: usize = 1 << 20;

pub(super) struct FlatFile {
    pub(super) file: File,
    /// The byte offset of the first number in the file.
    pub(super) start: u64,
    pub(super) shape: Vec<usize>,
    pub(super) number_size: usize,
}

impl FlatFile {
    /// Reads a range of each dimension.
    pub(super) fn read(&self, ranges: &[Range<usize>]) -> io::Result<Vec<u8>> {
        let Some((last, outer)) = ranges.split_last() else { return Ok(Vec::new()) };
        let mut rows = vec![0];
        for (range, &side) in outer.iter().zip(&self.shape) {
            rows = rows.into_iter().flat_map(|row| range.clone().map(move |at| row * side + at)).collect();
        }
        rows.iter_mut()
            .for_each(|row| *row = (*row * self.shape[outer.len()] + last.start) * self.number_size);
        let length = last.len() * self.number_size;
        let mut bytes = Vec::with_capacity(rows.len() * length);
        let mut span = Vec::new();
        for near in
            rows.chunk_by(|a, b| b - a <= length + LARGEST_GAP && a / LARGEST_READ == b / LARGEST_READ)
        {
            span.resize(near[near.len() - 1] - near[0] + length, 0);
            self.file.read_exact_at(&mut span, self.start + near[0] as u64)?;
            near.iter().for_each(|row| bytes.extend_from_slice(&span[row - near[0]..][..length]));
        }
        Ok(bytes)
    }
}
