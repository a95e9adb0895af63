//! Records in the order of a key, in files that are read in small blocks.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use graph::Result;
use serde::{Deserialize, Serialize};
use volume::{Files, VolumeError};

use crate::sorter::encode;

pub(crate) const BLOCK_RECORDS: usize = 64;
const PART_BYTES: usize = 32 << 20;
const BLOCKS_AT_ONCE: usize = 256;
const FORMAT_VERSION: u8 = 1;

/// In order, and apart from each other.
pub(crate) type Ranges = Vec<RangeInclusive<u64>>;
pub(crate) type Directories = quick_cache::sync::Cache<String, Arc<[Block]>>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Block {
    keys: RangeInclusive<u64>,
    bytes: Range<u32>,
}

/// Part `N` is the file `NAME-N`, and the list of its blocks is `NAME-N.blocks`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SortedFile {
    name: String,
    parts: Vec<RangeInclusive<u64>>,
}

/// Neighbouring blocks, which one request gets.
pub(crate) struct Reading {
    file: String,
    directory: Arc<[Block]>,
    pub(crate) blocks: Range<usize>,
}

fn touches(ranges: &[RangeInclusive<u64>], keys: &RangeInclusive<u64>) -> bool {
    ranges
        .get(ranges.partition_point(|range| range.end() < keys.start()))
        .is_some_and(|range| range.start() <= keys.end())
}

fn add_checksum(bytes: &mut Vec<u8>, start: usize) {
    bytes.extend(crc32fast::hash(&bytes[start..]).to_le_bytes());
}

fn checked(bytes: &[u8]) -> Option<&[u8]> {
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

    async fn directory(files: &Files, directories: &Directories, file: &str) -> Result<Arc<[Block]>> {
        let name = format!("{file}.blocks");
        let read = async {
            let bytes = files.read(&name).await?.unwrap_or_default();
            let blocks = checked(&bytes).and_then(|bytes| {
                postcard::from_bytes::<Vec<Block>>(bytes.strip_prefix(&[FORMAT_VERSION])?).ok()
            });
            blocks.map(Arc::from).ok_or_else(|| damaged(files, &name))
        };
        directories.get_or_insert_async(&format!("{files}/{name}"), read).await
    }

    /// What must be read for these keys, in order.
    pub(crate) async fn plan(
        &self,
        files: &Files,
        directories: &Directories,
        ranges: &Ranges,
    ) -> Result<Vec<Reading>> {
        let mut readings = Vec::<Reading>::new();
        for (number, keys) in self.parts.iter().enumerate().filter(|(_, keys)| touches(ranges, keys)) {
            let file = format!("{}-{number}", self.name);
            let directory = Self::directory(files, directories, &file).await?;
            let mut next = 0;
            let here = ranges[ranges.partition_point(|range| range.end() < keys.start())..]
                .iter()
                .take_while(|range| range.start() <= keys.end());
            for range in here {
                let first = directory.partition_point(|block| block.keys.end() < range.start()).max(next);
                for block in first..directory.partition_point(|block| block.keys.start() <= range.end()) {
                    match readings.last_mut().filter(|last| {
                        last.blocks.end == block && last.blocks.len() < BLOCKS_AT_ONCE && next > 0
                    }) {
                        Some(last) => last.blocks.end += 1,
                        None => readings.push(Reading {
                            file: file.clone(),
                            directory: directory.clone(),
                            blocks: block..block + 1,
                        }),
                    }
                    next = block + 1;
                }
            }
        }
        Ok(readings)
    }
}

impl Reading {
    pub(crate) fn last_key(&self) -> u64 {
        *self.directory[self.blocks.end - 1].keys.end()
    }

    /// What `read` makes of the records with these keys.
    pub(crate) async fn records<T>(
        &self,
        files: &Files,
        ranges: &Ranges,
        read: impl Fn(u64, &[u8]) -> Option<T>,
    ) -> Result<Vec<T>> {
        let blocks = &self.directory[self.blocks.clone()];
        let start = blocks[0].bytes.start;
        let end = blocks[blocks.len() - 1].bytes.end;
        let bytes = files.read_range(&self.file, start.into()..end.into()).await?.unwrap_or_default().0;
        let mut found = Vec::new();
        let take = |block: &Block| {
            let mut rest = checked(
                bytes.get((block.bytes.start - start) as usize..(block.bytes.end - start) as usize)?,
            )?;
            while !rest.is_empty() {
                let (key, record): (u64, &[u8]);
                ((key, record), rest) = postcard::take_from_bytes(rest).ok()?;
                if touches(ranges, &(key..=key)) {
                    found.push(read(key, record)?);
                }
            }
            Some(())
        };
        blocks.iter().try_for_each(take).ok_or_else(|| damaged(files, &self.file))?;
        Ok(found)
    }
}

/// Takes records in the order of their keys.
pub(crate) struct SortedWriter<'a> {
    files: &'a Files,
    file: SortedFile,
    bytes: Vec<u8>,
    blocks: Vec<Block>,
    /// How many records the last block has, while it takes more.
    open: usize,
}

impl<'a> SortedWriter<'a> {
    pub(crate) fn new(files: &'a Files, name: &str) -> Self {
        Self {
            files,
            file: SortedFile { name: name.to_owned(), parts: Vec::new() },
            bytes: Vec::new(),
            blocks: Vec::new(),
            open: 0,
        }
    }

    pub(crate) async fn push(&mut self, key: u64, record: &[u8]) -> Result<()> {
        match self.blocks.last_mut().filter(|_| self.open > 0) {
            Some(block) => block.keys = *block.keys.start()..=key,
            None => self.blocks.push(Block { keys: key..=key, bytes: self.bytes.len() as u32..0 }),
        }
        self.bytes = encode(&(key, record.len()), std::mem::take(&mut self.bytes));
        self.bytes.extend_from_slice(record);
        self.open += 1;
        if self.open == BLOCK_RECORDS {
            self.close_block();
        }
        if self.bytes.len() < PART_BYTES { Ok(()) } else { self.close_part().await }
    }

    fn close_block(&mut self) {
        if let Some(block) = self.blocks.last_mut().filter(|_| self.open > 0) {
            add_checksum(&mut self.bytes, block.bytes.start as usize);
            (block.bytes.end, self.open) = (self.bytes.len() as u32, 0);
        }
    }

    async fn close_part(&mut self) -> Result<()> {
        self.close_block();
        let blocks = std::mem::take(&mut self.blocks);
        let name = format!("{}-{}", self.file.name, self.file.parts.len());
        let Some((first, last)) = blocks.first().zip(blocks.last()) else { return Ok(()) };
        let mut directory = encode(&blocks, vec![FORMAT_VERSION]);
        add_checksum(&mut directory, 0);
        self.files.write(&name, std::mem::take(&mut self.bytes).into()).await?;
        self.files.write(&format!("{name}.blocks"), directory.into()).await?;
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
        let directories = Directories::new(8);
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
            for reading in file.plan(&files, &directories, &ranges).await.unwrap() {
                found.extend(
                    reading
                        .records(&files, &ranges, |_, bytes| bytes.try_into().ok().map(usize::from_le_bytes))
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
