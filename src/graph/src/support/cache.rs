//! The cache that all tables share. It holds only facts that never change, so nothing is ever invalidated.

use std::any::{Any, TypeId};
use std::sync::Arc;

/// A value that can be cached, because it knows roughly how much memory it holds.
///
/// Entries are looked up by type and id, so two types may use the same id without colliding.
pub trait Cached: Any + Send + Sync {
    /// Returns the bytes that the value owns on the heap, not counting the size of its own type.
    fn heap_bytes(&self) -> usize;
}

type Key = (u32, TypeId, u64);
type Entry = (Arc<dyn Any + Send + Sync>, u64);

/// The cache's own overhead for each entry, which includes its memory of entries that it has evicted.
const BYTES_PER_ENTRY: usize = 256;

#[derive(Clone)]
struct ByBytes;

impl quick_cache::Weighter<Key, Entry> for ByBytes {
    fn weight(&self, _: &Key, entry: &Entry) -> u64 {
        entry.1
    }
}

pub(crate) struct Cache(quick_cache::sync::Cache<Key, Entry, ByBytes, foldhash::fast::FixedState>);

impl Cache {
    pub(crate) fn new(bytes: u64) -> Self {
        let entries = (bytes / 16_384).max(16) as usize;
        Self(quick_cache::sync::Cache::with(entries, bytes, ByBytes, Default::default(), Default::default()))
    }

    pub(crate) fn get<T: Cached>(&self, table: u32, id: u64) -> Option<Arc<T>> {
        self.0.get(&(table, TypeId::of::<T>(), id))?.0.downcast().ok()
    }

    pub(crate) fn insert<T: Cached>(&self, table: u32, id: u64, value: T) -> Arc<T> {
        // The allocator rounds sizes up by as much as an eighth.
        let bytes = (BYTES_PER_ENTRY + size_of::<T>() + value.heap_bytes() * 9 / 8) as u64;
        let value = Arc::new(value);
        self.0.insert((table, TypeId::of::<T>(), id), (value.clone(), bytes));
        value
    }
}
