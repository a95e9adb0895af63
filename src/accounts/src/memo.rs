//! Spares most requests a trip to the store, at the price of being a little out of date.

use std::borrow::Borrow;
use std::hash::Hash;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;

/// How long another server may take to notice a change.
const LIFETIME: Duration = Duration::from_secs(2);

pub(crate) struct Memo<K, V>(Mutex<(Instant, HashMap<K, V>)>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::new((Instant::now(), HashMap::default())))
    }
}

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    pub(crate) fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let (since, values) = &mut *self.0.lock();
        if since.elapsed() > LIFETIME {
            (*since, *values) = (Instant::now(), HashMap::default());
        }
        values.get(key).cloned()
    }

    pub(crate) fn insert(&self, key: K, value: V) {
        self.0.lock().1.insert(key, value);
    }

    pub(crate) fn clear(&self) {
        self.0.lock().1.clear();
    }
}
