//! A sorted map that keeps all but its newest records in temporary files, so that its memory stays small.
//!
//! Records are only ever added. They gather in memory, and are then written out as a sorted run. Runs of similar
//! size are merged, so that a lookup visits few of them.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;

use graph::Result;
use parking_lot::RwLock;

use super::codec::encode;
use crate::error::scratch_failed;

const BYTES_IN_MEMORY: usize = 256 << 10;
const OVERHEAD_PER_RECORD: usize = 64;
const BLOCK_BYTES: usize = 8 << 10;
const RUNS_PER_MERGE: usize = 6;

pub(crate) type Key = [u64; 3];
pub(crate) type Record = (Key, Box<[u8]>);

/// Sorted records in a file, with the first key and the end of each block.
struct Run {
    file: File,
    blocks: Vec<(Key, u64)>,
    last: Key,
}

#[derive(Clone, Default)]
struct Contents {
    newest: Arc<BTreeMap<Key, Box<[u8]>>>,
    newest_bytes: usize,
    runs: Vec<Arc<Run>>,
}

/// The map. Any number of threads may read it, while one at a time adds to it.
pub(crate) struct SpillMap {
    scratch: PathBuf,
    contents: RwLock<Contents>,
}

impl Run {
    fn bytes(&self) -> u64 {
        self.blocks.last().map_or(0, |block| block.1)
    }
}

/// Writes a run from records that are pushed in order.
struct RunWriter {
    out: BufWriter<File>,
    blocks: Vec<(Key, u64)>,
    block_bytes: usize,
    record: Vec<u8>,
    last: Key,
}

impl RunWriter {
    fn push(&mut self, key: Key, value: &[u8]) -> Result<()> {
        if self.blocks.is_empty() || self.block_bytes >= BLOCK_BYTES {
            self.blocks.push((key, self.blocks.last().map_or(0, |block| block.1)));
            self.block_bytes = 0;
        }
        self.record.clear();
        self.record = encode(&(key, value.len()), std::mem::take(&mut self.record));
        self.record.extend_from_slice(value);
        self.block_bytes += self.record.len();
        self.blocks.last_mut().expect("a block is open").1 += self.record.len() as u64;
        self.last = key;
        self.out.write_all(&self.record).map_err(scratch_failed)
    }

    fn finish(self) -> Result<Arc<Run>> {
        Ok(Arc::new(Run {
            file: self.out.into_inner().map_err(scratch_failed)?,
            blocks: self.blocks,
            last: self.last,
        }))
    }
}

impl SpillMap {
    pub(crate) fn new(scratch: PathBuf) -> Self {
        Self { scratch, contents: RwLock::default() }
    }

    fn writer(&self) -> Result<RunWriter> {
        let file = tempfile::tempfile_in(&self.scratch).map_err(scratch_failed)?;
        let out = BufWriter::with_capacity(16 * BLOCK_BYTES, file);
        Ok(RunWriter { out, blocks: Vec::new(), block_bytes: 0, record: Vec::new(), last: [0; 3] })
    }

    /// Adds records. A key may be added again only with the same value, as when this is repeated after a failure.
    pub(crate) fn extend(&self, mut records: Vec<Record>) -> Result<()> {
        let bytes: usize = records.iter().map(|record| record.1.len() + OVERHEAD_PER_RECORD).sum();
        let Contents { newest, mut runs, .. } = {
            let mut contents = self.contents.write();
            if contents.newest_bytes + bytes <= BYTES_IN_MEMORY {
                contents.newest_bytes += bytes;
                Arc::make_mut(&mut contents.newest).extend(records);
                return Ok(());
            }
            contents.clone()
        };
        records.extend(Arc::unwrap_or_clone(newest));
        records.sort_unstable_by_key(|record| record.0);
        records.dedup_by_key(|record| record.0);
        let mut writer = self.writer()?;
        records.into_iter().try_for_each(|(key, value)| writer.push(key, &value))?;
        runs.push(writer.finish()?);
        while let Some(first) = runs.len().checked_sub(RUNS_PER_MERGE)
            && runs[first].bytes() <= runs[first + 1..].iter().map(|run| run.bytes()).sum()
        {
            let mut merged = MapReader::of(Contents { runs: runs.split_off(first), ..Contents::default() });
            let mut writer = self.writer()?;
            merged.visit([0; 3], [u64::MAX; 3], |key, value| writer.push(key, value).map(|()| true))?;
            runs.push(writer.finish()?);
        }
        *self.contents.write() = Contents { runs, ..Contents::default() };
        Ok(())
    }

    /// Returns a reader of the records that the map has now.
    pub(crate) fn reader(&self) -> MapReader {
        MapReader::of(self.contents.read().clone())
    }
}

/// A position in a run. It keeps its block, so lookups in rising order read each block only once.
struct RunReader {
    run: Arc<Run>,
    block: Option<usize>,
    bytes: Vec<u8>,
    /// The record at the position, and where its value is in `bytes`.
    head: Option<(Key, std::ops::Range<usize>)>,
    /// Every record of the block before the position has a key below this one.
    floor: Key,
}

impl RunReader {
    fn load(&mut self, block: usize) -> Result<()> {
        if self.block != Some(block) {
            let start = block.checked_sub(1).map_or(0, |before| self.run.blocks[before].1);
            self.block = None;
            self.bytes.resize((self.run.blocks[block].1 - start) as usize, 0);
            self.run.file.read_exact_at(&mut self.bytes, start).map_err(scratch_failed)?;
            self.block = Some(block);
        }
        self.floor = [0; 3];
        self.parse_at(0)
    }

    fn parse_at(&mut self, at: usize) -> Result<()> {
        let ((key, value), rest) =
            postcard::take_from_bytes::<(Key, &[u8])>(&self.bytes[at..]).map_err(scratch_failed)?;
        let end = self.bytes.len() - rest.len();
        self.head = Some((key, end - value.len()..end));
        Ok(())
    }

    fn advance(&mut self) -> Result<()> {
        let (Some((key, value)), Some(block)) = (self.head.take(), self.block) else { return Ok(()) };
        self.floor = [key[0], key[1], key[2].saturating_add(1)];
        match block + 1 {
            _ if value.end < self.bytes.len() => self.parse_at(value.end),
            next if next < self.run.blocks.len() => self.load(next),
            _ => Ok(()),
        }
    }

    /// Moves to the first record from `first` on, and returns whether the run may have any up to `last`.
    fn seek(&mut self, first: Key, last: Key) -> Result<bool> {
        if self.run.last < first || self.run.blocks.first().is_none_or(|block| last < block.0) {
            return Ok(false);
        }
        let block = self.run.blocks.partition_point(|block| block.0 <= first).saturating_sub(1);
        if self.block != Some(block) || first < self.floor || self.head.is_none() {
            self.load(block)?;
        }
        while self.head.as_ref().is_some_and(|head| head.0 < first) {
            self.advance()?;
        }
        Ok(true)
    }
}

/// Reads the records that a [`SpillMap`] had at one moment.
pub(crate) struct MapReader {
    newest: Arc<BTreeMap<Key, Box<[u8]>>>,
    runs: Vec<RunReader>,
}

impl MapReader {
    fn of(Contents { newest, runs, .. }: Contents) -> Self {
        let reader = |run| RunReader { run, block: None, bytes: Vec::new(), head: None, floor: [0; 3] };
        Self { newest, runs: runs.into_iter().map(reader).collect() }
    }

    /// Calls `visit` with each record from `first` to `last` in order, for as long as it returns true.
    pub(crate) fn visit(
        &mut self,
        first: Key,
        last: Key,
        mut visit: impl FnMut(Key, &[u8]) -> Result<bool>,
    ) -> Result<()> {
        if last < first {
            return Ok(());
        }
        let mut newest = self.newest.range(first..=last).peekable();
        let mut runs = Vec::new();
        for run in &mut self.runs {
            if run.seek(first, last)? {
                runs.push(run);
            }
        }
        loop {
            let heads = runs
                .iter()
                .filter_map(|run| run.head.as_ref().map(|(key, value)| (key, &run.bytes[value.clone()])));
            let heads = heads.chain(newest.peek().map(|&(key, value)| (key, &**value)));
            let Some((&key, value)) = heads.min_by_key(|head| head.0).filter(|head| *head.0 <= last) else {
                return Ok(());
            };
            if !visit(key, value)? {
                return Ok(());
            }
            newest.next_if(|record| *record.0 == key);
            for run in runs.iter_mut().filter(|run| run.head.as_ref().is_some_and(|head| head.0 == key)) {
                run.advance()?;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_answers_as_a_map_in_memory_does() {
        let map = SpillMap::new(std::env::temp_dir());
        let mut expected = BTreeMap::new();
        let record =
            |n: u64| ([n % 3, n * 7919 % 5003, n % 2], vec![0; (n * 7919 % 5003 % 900) as usize].into());
        for batch in 0..60 {
            let records: Vec<Record> =
                (0..[3, 700, 40][batch % 3]).map(|n| record(batch as u64 * 311 + n)).collect();
            expected.extend(records.clone());
            map.extend(records).unwrap();
            let mut reader = map.reader();
            for n in [5, 5, 6, 4000, 17, 0].map(|n| n + batch as u64) {
                let (first, last) = ([n % 3, n, 0], [n % 3, n + n % 2 * 900, 1]);
                let mut found = Vec::new();
                let keep = |key, value: &[u8]| {
                    found.push((key, value.len()));
                    Ok(true)
                };
                reader.visit(first, last, keep).unwrap();
                assert_eq!(
                    found,
                    Vec::from_iter(expected.range(first..=last).map(|(&key, value)| (key, value.len())))
                );
            }
        }
        let runs = map.contents.read().runs.len();
        assert!((2..2 * RUNS_PER_MERGE).contains(&runs), "{runs}");
    }
}
