//! Stores records in the order of a key, in files that can be read a few small blocks at a time.
//!
//! A block holds up to 64 records and ends with a checksum. An index lists the keys and bytes of each block.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use graph::Result;
use serde::{Deserialize, Serialize};
use volume::{Files, VolumeError};

use super::codec::encode;

pub(crate) const BLOCK_RECORDS: usize = 64;
const PART_BYTES: usize = 32 << 20;
const BLOCKS_AT_ONCE: usize = 128;
const FORMAT_VERSION: u8 = 1;

/// Ranges of keys, which must be sorted and must not overlap.
pub(crate) type KeyRanges = Vec<RangeInclusive<u64>>;
/// Recently used block indexes, by the location of their file.
pub(crate) type BlockIndexCache = quick_cache::sync::Cache<String, Arc<[Block]>>;

/// The entry for one block in a block index.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Block {
    keys: RangeInclusive<u64>,
    bytes: Range<u32>,
}

/// A sorted sequence of records, which is stored in parts of about 32 MiB.
///
/// Part `N` is the file `NAME-N`, and its block index is the file `NAME-N.blocks`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SortedFile {
    name: String,
    /// The first and the last key of each part.
    parts: Vec<RangeInclusive<u64>>,
}

/// Consecutive blocks of one part, which are read with one request.
pub(crate) struct BlockRun {
    file: String,
    block_index: Arc<[Block]>,
    blocks: Range<usize>,
}

/// Returns whether any of `ranges` shares a key with `keys`.
fn overlaps(ranges: &[RangeInclusive<u64>], keys: &RangeInclusive<u64>) -> bool {
    ranges
        .get(ranges.partition_point(|range| range.end() < keys.start()))
        .is_some_and(|range| range.start() <= keys.end())
}

fn add_checksum(bytes: &mut Vec<u8>, start: usize) {
    bytes.extend(crc32fast::hash(&bytes[start..]).to_le_bytes());
}

/// Returns the bytes before the checksum, or `None` if they do not match it.
fn strip_checksum(bytes: &[u8]) -> Option<&[u8]> {
    bytes
        .split_last_chunk()
        .filter(|(content, sum)| crc32fast::hash(content).to_le_bytes() == **sum)
        .map(|parts| parts.0)
}

fn damaged(files: &Files, name: &str) -> graph::Error {
    VolumeError::invalid(files.join(name), "is missing or damaged, or of a later format").into()
}

impl SortedFile {
    pub(crate) fn last_key(&self) -> u64 {
        self.parts.last().map_or(0, |part| *part.end())
    }

    async fn block_index(files: &Files, indexes: &BlockIndexCache, file: &str) -> Result<Arc<[Block]>> {
        let name = format!("{file}.blocks");
        let read = async {
            let bytes = files.read(&name).await?.unwrap_or_default();
            let blocks = strip_checksum(&bytes).and_then(|bytes| {
                postcard::from_bytes::<Vec<Block>>(bytes.strip_prefix(&[FORMAT_VERSION])?).ok()
            });
            blocks.map(Arc::from).ok_or_else(|| damaged(files, &name))
        };
        indexes.get_or_insert_async(&format!("{files}/{name}"), read).await
    }

    /// Lists the blocks that may hold a key within `ranges`, in key order.
    pub(crate) async fn find_blocks(
        &self,
        files: &Files,
        indexes: &BlockIndexCache,
        ranges: &KeyRanges,
    ) -> Result<Vec<BlockRun>> {
        let mut runs = Vec::<BlockRun>::new();
        for (number, keys) in self.parts.iter().enumerate().filter(|(_, keys)| overlaps(ranges, keys)) {
            let file = format!("{}-{number}", self.name);
            let block_index = Self::block_index(files, indexes, &file).await?;
            let mut next = 0;
            let here = ranges[ranges.partition_point(|range| range.end() < keys.start())..]
                .iter()
                .take_while(|range| range.start() <= keys.end());
            for range in here {
                let first = block_index.partition_point(|block| block.keys.end() < range.start()).max(next);
                for block in first..block_index.partition_point(|block| block.keys.start() <= range.end()) {
                    match runs.last_mut().filter(|last| {
                        last.blocks.end == block && last.blocks.len() < BLOCKS_AT_ONCE && next > 0
                    }) {
                        Some(last) => last.blocks.end += 1,
                        None => runs.push(BlockRun {
                            file: file.clone(),
                            block_index: block_index.clone(),
                            blocks: block..block + 1,
                        }),
                    }
                    next = block + 1;
                }
            }
        }
        Ok(runs)
    }
}

impl BlockRun {
    pub(crate) fn block_count(&self) -> usize {
        self.blocks.len()
    }

    /// Reads the blocks, and converts each record whose key is within `ranges` with `read`.
    ///
    /// If `read` returns `None`, the file is reported as damaged.
    pub(crate) async fn records<T>(
        &self,
        files: &Files,
        ranges: &KeyRanges,
        read: impl Fn(u64, &[u8]) -> Option<T>,
    ) -> Result<Vec<T>> {
        let blocks = &self.block_index[self.blocks.clone()];
        let start = blocks[0].bytes.start;
        let end = blocks[blocks.len() - 1].bytes.end;
        let bytes = files.read_range(&self.file, start.into()..end.into()).await?.unwrap_or_default().0;
        let mut found = Vec::new();
        let take = |block: &Block| {
            let mut rest = strip_checksum(
                bytes.get((block.bytes.start - start) as usize..(block.bytes.end - start) as usize)?,
            )?;
            while !rest.is_empty() {
                let ((key, record), after) = postcard::take_from_bytes::<(u64, &[u8])>(rest).ok()?;
                rest = after;
                if overlaps(ranges, &(key..=key)) {
                    found.push(read(key, record)?);
                }
            }
            Some(())
        };
        blocks.iter().try_for_each(take).ok_or_else(|| damaged(files, &self.file))?;
        Ok(found)
    }
}

/// Writes a [`SortedFile`]. Records must be pushed in the order of their keys.
pub(crate) struct SortedWriter<'a> {
    files: &'a Files,
    file: SortedFile,
    bytes: Vec<u8>,
    blocks: Vec<Block>,
    /// How many records the last block holds, or zero once that block is closed.
    open_records: usize,
}

impl<'a> SortedWriter<'a> {
    pub(crate) fn new(files: &'a Files, name: &str) -> Self {
        Self {
            files,
            file: SortedFile { name: name.to_owned(), parts: Vec::new() },
            bytes: Vec::new(),
            blocks: Vec::new(),
            open_records: 0,
        }
    }

    pub(crate) async fn push(&mut self, key: u64, record: &[u8]) -> Result<()> {
        match self.blocks.last_mut().filter(|_| self.open_records > 0) {
            Some(block) => block.keys = *block.keys.start()..=key,
            None => self.blocks.push(Block { keys: key..=key, bytes: self.bytes.len() as u32..0 }),
        }
        self.bytes = encode(&(key, record.len()), std::mem::take(&mut self.bytes));
        self.bytes.extend_from_slice(record);
        self.open_records += 1;
        if self.open_records == BLOCK_RECORDS {
            self.close_block();
        }
        if self.bytes.len() < PART_BYTES { Ok(()) } else { self.close_part().await }
    }

    fn close_block(&mut self) {
        if let Some(block) = self.blocks.last_mut().filter(|_| self.open_records > 0) {
            add_checksum(&mut self.bytes, block.bytes.start as usize);
            block.bytes.end = self.bytes.len() as u32;
            self.open_records = 0;
        }
    }

    async fn close_part(&mut self) -> Result<()> {
        self.close_block();
        let blocks = std::mem::take(&mut self.blocks);
        let name = format!("{}-{}", self.file.name, self.file.parts.len());
        let Some((first, last)) = blocks.first().zip(blocks.last()) else { return Ok(()) };
        let mut block_index = encode(&blocks, vec![FORMAT_VERSION]);
        add_checksum(&mut block_index, 0);
        self.files.write(&name, std::mem::take(&mut self.bytes).into()).await?;
        self.files.write(&format!("{name}.blocks"), block_index.into()).await?;
        self.file.parts.push(*first.keys.start()..=*last.keys.end());
        Ok(())
    }

    pub(crate) async fn finish(mut self) -> Result<SortedFile> {
        self.close_part().await?;
        Ok(self.file)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn keys_are_found_across_blocks_and_parts() {
        let files = Files::in_memory();
        let indexes = BlockIndexCache::new(8);
        let mut writer = SortedWriter::new(&files, "t");
        let keys = Vec::from_iter((0..2000).map(|n: u64| n / 150 * 10));
        for (index, &key) in keys.iter().enumerate() {
            writer.push(key, &index.to_le_bytes()).await.unwrap();
            if index % 700 == 0 {
                writer.close_part().await.unwrap();
            }
        }
        let file = writer.finish().await.unwrap();
        for ranges in [
            vec![0..=u64::MAX],
            vec![40..=40],
            vec![0..=0, 10..=10, 11..=19, 90..=130],
            vec![5..=6, 500..=600],
        ] {
            let mut found = Vec::new();
            for run in file.find_blocks(&files, &indexes, &ranges).await.unwrap() {
                found.extend(
                    run.records(&files, &ranges, |_, bytes| bytes.try_into().ok().map(usize::from_le_bytes))
                        .await
                        .unwrap(),
                );
            }
            assert_eq!(
                found,
                Vec::from_iter(
                    (0..2000).filter(|&index| ranges.iter().any(|range| range.contains(&keys[index])))
                )
            );
        }
    }
}
