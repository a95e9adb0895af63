//! Keeps recently read parts of remote shards. Each chunk needs two indexes, and neighbouring boxes need the same
//! chunks, so without this most requests to a bucket would be repeats.

use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use quick_cache::sync::Cache;
use quick_cache::{OptionsBuilder, Weighter};

use crate::{Files, Result};

/// All volumes of a process share this many bytes.
const CAPACITY: u64 = 32 << 20;
const BYTES_PER_ENTRY: u64 = 256;

type Key = (u64, String, Range<u64>);

#[derive(Clone)]
struct ByBytes;

impl Weighter<Key, Option<Bytes>> for ByBytes {
    fn weight(&self, _: &Key, part: &Option<Bytes>) -> u64 {
        BYTES_PER_ENTRY + part.as_ref().map_or(0, |part| part.len() as u64)
    }
}

static PARTS: LazyLock<Cache<Key, Option<Bytes>, ByBytes>> = LazyLock::new(|| {
    // With one shard, a part may be nearly as large as the whole cache.
    let options =
        OptionsBuilder::new().shards(1).estimated_items_capacity(1024).weight_capacity(CAPACITY).build();
    Cache::with_options(
        options.expect("the options are complete"),
        ByBytes,
        Default::default(),
        Default::default(),
    )
});

/// One scale's share of the cache. A scale that is opened again gets a new one, and so sees changed files.
#[derive(Clone, Debug)]
pub(super) struct ShardCache(u64);

impl Default for ShardCache {
    fn default() -> Self {
        static OPENED: AtomicU64 = AtomicU64::new(0);
        Self(OPENED.fetch_add(1, Ordering::Relaxed))
    }
}

impl ShardCache {
    /// Reads part of a shard. Callers that want the same part at the same time share one request.
    pub(super) async fn read(&self, files: &Files, name: &str, range: Range<u64>) -> Result<Option<Bytes>> {
        let key = (self.0, name.to_owned(), range.clone());
        let read = async { Ok(files.read_range(name, range).await?.map(|(bytes, _)| bytes)) };
        if files.is_local() {
            return read.await;
        }
        let part = PARTS.get_or_insert_async(&key, read).await;
        // A shard that is missing now may only be out of reach, so it is asked for again next time.
        if matches!(part, Ok(None)) {
            PARTS.remove(&key);
        }
        part
    }
}
