//! What all the tables of one process share.

use std::ops::RangeBounds;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use parking_lot::Mutex;
use store::{Store, Timestamp};
use volume::Files;

use crate::support::{Cache, Clock};

/// Everything that graphs take from the outside world: a store, bulk files, a clock, randomness and a cache.
///
/// They are passed in so that a test can replace each of them, and replay a failure from its seed.
pub struct Environment {
    store: Arc<dyn Store>,
    files: Files,
    clock: Arc<dyn Clock>,
    random: Mutex<fastrand::Rng>,
    cache: Cache,
    tables_opened: AtomicU32,
}

impl Environment {
    /// Makes an environment whose tables keep their rows in `store` and their bulk data in `files`.
    ///
    /// `seed` randomizes the pauses between retries, and should differ between servers. `cache_bytes` limits
    /// the cache that all tables share.
    pub fn new(
        store: Arc<dyn Store>,
        files: Files,
        clock: Arc<dyn Clock>,
        seed: u64,
        cache_bytes: u64,
    ) -> Self {
        Self {
            store,
            files,
            clock,
            random: Mutex::new(fastrand::Rng::with_seed(seed)),
            cache: Cache::new(cache_bytes),
            tables_opened: AtomicU32::new(0),
        }
    }

    pub(super) fn store(&self) -> &Arc<dyn Store> {
        &self.store
    }

    pub(crate) fn files(&self) -> &Files {
        &self.files
    }

    pub(super) fn cache(&self) -> &Cache {
        &self.cache
    }

    /// Returns a number under which nothing is cached yet. A table gets a new one each time that it is opened,
    /// because a repair in between may have changed its records.
    pub(super) fn new_cache_prefix(&self) -> u32 {
        self.tables_opened.fetch_add(1, Ordering::Relaxed)
    }

    pub(crate) fn now(&self) -> Timestamp {
        self.clock.now()
    }

    pub(crate) fn random(&self, range: impl RangeBounds<u64>) -> u64 {
        self.random.lock().u64(range)
    }
}
