//! Reads chunks from Neuroglancer's `neuroglancer_uint64_sharded_v1` files.
//!
//! A shard starts with the byte range of each minishard's index. Such an index has three rows of uint64: the
//! difference of each chunk id from the one before, the gap before each chunk, and the size of each chunk.

use std::ops::Range;

use bytes::Bytes;
use serde::Deserialize;

use super::shard_cache::ShardCache;
use crate::files::gunzip;
use crate::{Files, Result, VolumeError};

#[derive(Clone, Debug, Deserialize)]
pub(super) struct Sharding {
    preshift_bits: u8,
    hash: Hash,
    minishard_bits: u8,
    shard_bits: u8,
    #[serde(default)]
    minishard_index_encoding: Encoding,
    #[serde(default)]
    data_encoding: Encoding,
    #[serde(skip)]
    cache: ShardCache,
}

#[derive(Clone, Copy, Debug, Deserialize)]
enum Hash {
    #[serde(rename = "identity")]
    Identity,
    #[serde(rename = "murmurhash3_x86_128")]
    Murmur,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Encoding {
    #[default]
    Raw,
    Gzip,
}

/// Returns a chunk's id. It interleaves the bits of the position, and leaves out those that are zero
/// throughout the grid.
fn compressed_morton_code(position: [i64; 3], grid: [usize; 3]) -> u64 {
    let used = (0..32)
        .flat_map(|bit| (0..3).map(move |axis| (bit, axis)))
        .filter(|&(bit, axis)| 1 << bit < grid[axis]);
    used.take(64).enumerate().map(|(place, (bit, axis))| (position[axis] as u64 >> bit & 1) << place).sum()
}

fn numbers(bytes: &[u8]) -> Vec<u64> {
    bytes.as_chunks().0.iter().map(|&number| u64::from_le_bytes(number)).collect()
}

impl Sharding {
    pub(super) fn is_sane(&self) -> bool {
        self.preshift_bits < 64 && self.minishard_bits <= 32 && self.shard_bits <= 32
    }

    /// Reads the chunk at `position` in a grid of chunks of the shape `grid`. Returns `None` if it is
    /// missing.
    pub(super) async fn read(
        &self,
        files: &Files,
        position: [i64; 3],
        grid: [usize; 3],
    ) -> Result<Option<Bytes>> {
        let id = compressed_morton_code(position, grid);
        let shifted = id >> self.preshift_bits;
        let hash = match self.hash {
            Hash::Identity => shifted,
            Hash::Murmur => {
                murmur3::murmur3_x86_128(&mut &shifted.to_le_bytes()[..], 0).expect("a slice reads") as u64
            }
        };
        let minishard = hash & ((1 << self.minishard_bits) - 1);
        let shard = hash >> self.minishard_bits & ((1 << self.shard_bits) - 1);
        let name = format!("{shard:0digits$x}.shard", digits = usize::from(self.shard_bits).div_ceil(4));
        let damaged = || VolumeError::invalid(files.join(&name), "is truncated or damaged");
        let part = async |range: Range<u64>, encoding| {
            let skip = |at: u64| at.checked_add(16 << self.minishard_bits).ok_or_else(damaged);
            let stored = skip(range.start)?..skip(range.end)?;
            let bytes = self.cache.read(files, &name, stored).await?.ok_or_else(damaged)?;
            match encoding {
                _ if bytes.len() as u64 != range.end.wrapping_sub(range.start) => Err(damaged()),
                Encoding::Raw => Ok(bytes),
                Encoding::Gzip => gunzip(&bytes).map_err(|_| damaged()),
            }
        };

        let Some(entry) = self.cache.read(files, &name, 16 * minishard..16 * minishard + 16).await? else {
            return Ok(None);
        };
        let [start, end] = numbers(&entry)[..] else { return Err(damaged()) };
        if start == end {
            return Ok(None);
        }
        let index = numbers(&part(start..end, self.minishard_index_encoding).await?);
        let count = index.len() / 3;
        let mut current = 0u64;
        let mut end = 0u64;
        for row in 0..count {
            current = current.wrapping_add(index[row]);
            let start = end.wrapping_add(index[count + row]);
            end = start.wrapping_add(index[2 * count + row]);
            if current == id {
                return part(start..end, self.data_encoding).await.map(Some);
            }
        }
        Ok(None)
    }
}
