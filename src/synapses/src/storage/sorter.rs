//! Sorts more records than fit in memory.
//!
//! It writes sorted runs to one temporary file, and merges them as they are read back.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use graph::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::codec::{decode, encode};
use crate::error::scratch_failed;

const RUN_BYTES: usize = 32 << 20;
const BUFFER_BYTES: usize = 128 << 10;
/// Each record in the file starts with a key of 16 bytes and a length of 4.
const HEADER_BYTES: usize = 20;

pub(crate) type Key = (u64, u64);

/// Collects records in any order, and gives them back sorted by key.
pub(crate) struct Sorter {
    file: File,
    /// The bytes that each finished run takes up in the file.
    runs: Vec<Range<u64>>,
    run_bytes: usize,
    /// The records of the run that is still in memory, each with its span of `bytes`.
    entries: Vec<(Key, Range<u32>)>,
    bytes: Vec<u8>,
}

impl Sorter {
    pub(crate) fn new(scratch: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(scratch).map_err(scratch_failed)?;
        Ok(Self { file, runs: Vec::new(), run_bytes: RUN_BYTES, entries: Vec::new(), bytes: Vec::new() })
    }

    pub(crate) fn push(&mut self, key: Key, value: &impl Serialize) -> Result<()> {
        let start = self.bytes.len();
        self.bytes = encode(value, std::mem::take(&mut self.bytes));
        self.add_entry(key, start)
    }

    pub(crate) fn push_encoded(&mut self, key: Key, bytes: &[u8]) -> Result<()> {
        self.bytes.extend_from_slice(bytes);
        self.add_entry(key, self.bytes.len() - bytes.len())
    }

    /// Turns the bytes from `start` onwards into a record, and writes the run out if it is now full.
    fn add_entry(&mut self, key: Key, start: usize) -> Result<()> {
        self.entries.push((key, start as u32..self.bytes.len() as u32));
        if self.bytes.len() + size_of_val(&*self.entries) < self.run_bytes {
            Ok(())
        } else {
            self.spill().map_err(scratch_failed)
        }
    }

    /// Sorts the records that are in memory, and appends them to the file as one run.
    fn spill(&mut self) -> std::io::Result<()> {
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs.push(start..start + (self.bytes.len() + HEADER_BYTES * self.entries.len()) as u64);
        self.entries.sort_unstable_by_key(|entry| entry.0);
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, &self.file);
        for ((high, low), span) in self.entries.drain(..) {
            out.write_all(&(u128::from(high) << 64 | u128::from(low)).to_le_bytes())?;
            out.write_all(&(span.end - span.start).to_le_bytes())?;
            out.write_all(&self.bytes[span.start as usize..span.end as usize])?;
        }
        self.bytes.clear();
        out.flush()
    }

    /// Returns all records that were pushed so far, in key order. It may be called more than once.
    pub(crate) fn sorted(&mut self) -> Result<Merge<'_>> {
        self.spill().map_err(scratch_failed)?;
        // Replacing the buffers frees their memory, which `spill` keeps for the next run.
        self.entries = Vec::new();
        self.bytes = Vec::new();
        let reader = |run: &Range<u64>| {
            BufReader::with_capacity(BUFFER_BYTES, Run { file: &self.file, left: run.clone() })
        };
        let mut merge = Merge {
            runs: self.runs.iter().map(reader).collect(),
            heads: BinaryHeap::new(),
            value: Vec::new(),
        };
        for (index, run) in merge.runs.iter_mut().enumerate() {
            merge.heads.extend(
                read_header(run).map_err(scratch_failed)?.map(|(key, length)| Reverse((key, index, length))),
            );
        }
        Ok(merge)
    }
}

/// Reads one run of the file without disturbing the readers of the other runs.
struct Run<'a> {
    file: &'a File,
    left: Range<u64>,
}

impl Read for Run<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let wanted = buffer.len().min((self.left.end - self.left.start) as usize);
        let count = self.file.read_at(&mut buffer[..wanted], self.left.start)?;
        self.left.start += count as u64;
        Ok(count)
    }
}

fn read_header(run: &mut BufReader<Run>) -> std::io::Result<Option<(Key, u32)>> {
    if run.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut key = [0; 16];
    let mut length = [0; 4];
    run.read_exact(&mut key)?;
    run.read_exact(&mut length)?;
    let key = u128::from_le_bytes(key);
    Ok(Some((((key >> 64) as u64, key as u64), u32::from_le_bytes(length))))
}

/// Merges the runs into one sequence in key order.
pub(crate) struct Merge<'a> {
    runs: Vec<BufReader<Run<'a>>>,
    /// For each run that has records left, this holds the next key, the run's index and the record's length.
    heads: BinaryHeap<Reverse<(Key, usize, u32)>>,
    value: Vec<u8>,
}

impl Merge<'_> {
    pub(crate) fn next_key(&self) -> Option<Key> {
        self.heads.peek().map(|head| head.0.0)
    }

    pub(crate) fn next(&mut self) -> Result<Option<(Key, &[u8])>> {
        let Some(mut head) = self.heads.peek_mut() else { return Ok(None) };
        let Reverse((key, index, length)) = *head;
        self.value.resize(length as usize, 0);
        self.runs[index].read_exact(&mut self.value).map_err(scratch_failed)?;
        match read_header(&mut self.runs[index]).map_err(scratch_failed)? {
            Some((key, length)) => *head = Reverse((key, index, length)),
            None => drop(PeekMut::pop(head)),
        }
        Ok(Some((key, &self.value)))
    }

    /// Decodes the next record, which must exist.
    pub(crate) fn next_value<T: DeserializeOwned>(&mut self) -> Result<T> {
        decode(self.next()?.ok_or_else(|| scratch_failed("it has lost records"))?.1)
    }

    /// Consumes all records that have the next key, and returns that key and their number.
    pub(crate) fn next_count(&mut self) -> Result<Option<(Key, u64)>> {
        let key = self.next_key();
        let mut count = 0;
        while self.next_key() == key && self.next()?.is_some() {
            count += 1;
        }
        Ok(key.map(|key| (key, count)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_runs_merge_into_one_order() {
        let mut sorter = Sorter { run_bytes: 1000, ..Sorter::new(&std::env::temp_dir()).unwrap() };
        let mut records: Vec<(Key, String)> =
            (0..5000).map(|n: u64| ((n * 7919 % 101, u64::MAX - n), "x".repeat(n as usize % 9))).collect();
        records.iter().for_each(|(key, text)| sorter.push(*key, text).unwrap());
        records.sort();
        for _ in 0..2 {
            let mut merge = sorter.sorted().unwrap();
            let read = std::iter::from_fn(|| {
                merge.next().unwrap().map(|(key, bytes)| (key, decode(bytes).unwrap()))
            });
            assert_eq!(Vec::from_iter(read), records);
        }
        assert!(sorter.runs.len() > 100);
    }
}
