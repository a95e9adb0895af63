//! Sorts more records than memory holds: sorted runs in one temporary file, merged as they are read.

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

use crate::scratch_failed;

const RUN_BYTES: usize = 64 << 20;
const BUFFER_BYTES: usize = 128 << 10;
/// A key and a length.
const HEAD_BYTES: usize = 20;

pub(crate) type Key = (u64, u64);

pub(crate) struct Sorter {
    file: File,
    runs: Vec<Range<u64>>,
    run_bytes: usize,
    entries: Vec<(Key, Range<u32>)>,
    bytes: Vec<u8>,
}

pub(crate) fn encode(value: &impl Serialize, bytes: Vec<u8>) -> Vec<u8> {
    postcard::to_extend(value, bytes).expect("it has a plain form")
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(scratch_failed)
}

impl Sorter {
    pub(crate) fn new(scratch: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(scratch).map_err(scratch_failed)?;
        Ok(Self { file, runs: Vec::new(), run_bytes: RUN_BYTES, entries: Vec::new(), bytes: Vec::new() })
    }

    pub(crate) fn push(&mut self, key: Key, value: &impl Serialize) -> Result<()> {
        let start = self.bytes.len();
        self.bytes = encode(value, std::mem::take(&mut self.bytes));
        self.note(key, start)
    }

    pub(crate) fn push_encoded(&mut self, key: Key, bytes: &[u8]) -> Result<()> {
        self.bytes.extend_from_slice(bytes);
        self.note(key, self.bytes.len() - bytes.len())
    }

    fn note(&mut self, key: Key, start: usize) -> Result<()> {
        self.entries.push((key, start as u32..self.bytes.len() as u32));
        if self.bytes.len() + size_of_val(&*self.entries) < self.run_bytes {
            Ok(())
        } else {
            self.spill().map_err(scratch_failed)
        }
    }

    fn spill(&mut self) -> std::io::Result<()> {
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs.push(start..start + (self.bytes.len() + HEAD_BYTES * self.entries.len()) as u64);
        self.entries.sort_unstable_by_key(|entry| entry.0);
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, &self.file);
        for ((high, low), place) in self.entries.drain(..) {
            out.write_all(&(u128::from(high) << 64 | u128::from(low)).to_le_bytes())?;
            out.write_all(&(place.end - place.start).to_le_bytes())?;
            out.write_all(&self.bytes[place.start as usize..place.end as usize])?;
        }
        self.bytes.clear();
        out.flush()
    }

    /// All records so far, by key.
    pub(crate) fn sorted(&mut self) -> Result<Merge<'_>> {
        self.spill().map_err(scratch_failed)?;
        (self.entries, self.bytes) = Default::default();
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
                read_head(run).map_err(scratch_failed)?.map(|(key, length)| Reverse((key, index, length))),
            );
        }
        Ok(merge)
    }
}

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

fn read_head(run: &mut BufReader<Run>) -> std::io::Result<Option<(Key, u32)>> {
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

pub(crate) struct Merge<'a> {
    runs: Vec<BufReader<Run<'a>>>,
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
        match read_head(&mut self.runs[index]).map_err(scratch_failed)? {
            Some((key, length)) => *head = Reverse((key, index, length)),
            None => drop(PeekMut::pop(head)),
        }
        Ok(Some((key, &self.value)))
    }

    pub(crate) fn next_value<T: DeserializeOwned>(&mut self) -> Result<T> {
        decode(self.next()?.ok_or_else(|| scratch_failed("it has lost records"))?.1)
    }

    /// The next key, and how many records have it.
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
