//! Keeps recently used fragments in memory, under one limit for all tables.

use std::sync::Arc;

use bytes::Bytes;
use graph::{NodeId, Result};

/// The memory that an entry is assumed to take besides the fragment itself.
const ENTRY_OVERHEAD_BYTES: u64 = 128;

#[derive(Clone)]
struct ByteWeighter;

impl<K> quick_cache::Weighter<K, Bytes> for ByteWeighter {
    fn weight(&self, _: &K, fragment: &Bytes) -> u64 {
        ENTRY_OVERHEAD_BYTES + fragment.len() as u64
    }
}

/// Encoded fragments, found by the name of their fragment set and the id of their node.
pub(crate) struct FragmentCache(quick_cache::sync::Cache<(Arc<str>, NodeId), Bytes, ByteWeighter>);

impl FragmentCache {
    pub(crate) fn new(capacity_bytes: u64) -> Self {
        let expected_entries = (capacity_bytes >> 16).max(16) as usize;
        Self(quick_cache::sync::Cache::with_weighter(expected_entries, capacity_bytes, ByteWeighter))
    }

    /// Returns the cached fragment, or else runs `load`. Callers that ask at the same time share one load.
    pub(crate) async fn get_or_load(
        &self,
        set: Arc<str>,
        id: NodeId,
        load: impl Future<Output = Result<Bytes>>,
    ) -> Result<Bytes> {
        self.0.get_or_insert_async(&(set, id), load).await
    }
}
