//! A cache that saves most requests a read from the store, at the price of being slightly out of date.

use std::borrow::Borrow;
use std::hash::Hash;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;

/// This is the longest that a server may take to notice a change which another server made.
const LIFETIME: Duration = Duration::from_secs(2);

/// A map that forgets all of its entries once every [`LIFETIME`].
pub(crate) struct ExpiringCache<K, V>(Mutex<Entries<K, V>>);

struct Entries<K, V> {
    since: Instant,
    values: HashMap<K, V>,
}

impl<K, V> Entries<K, V> {
    fn new() -> Self {
        Self { since: Instant::now(), values: HashMap::default() }
    }
}

impl<K, V> Default for ExpiringCache<K, V> {
    fn default() -> Self {
        Self(Mutex::new(Entries::new()))
    }
}

impl<K: Hash + Eq, V: Clone> ExpiringCache<K, V> {
    pub(crate) fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let mut entries = self.0.lock();
        if entries.since.elapsed() > LIFETIME {
            *entries = Entries::new();
        }
        entries.values.get(key).cloned()
    }

    pub(crate) fn insert(&self, key: K, value: V) {
        self.0.lock().values.insert(key, value);
    }

    pub(crate) fn clear(&self) {
        self.0.lock().values.clear();
    }
}
