//! Row keys. `docs/storage.md` lists what each row holds.

use store::{Key, KeyRange, Timestamp};

use crate::OperationId;

/// The column of rows that have only one.
pub(crate) const VALUE: &[u8] = b"v";
/// The log is in time order, which would load one store node if it were not divided.
const LOG_SHARDS: u8 = 8;

/// The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    ChunkIndex = 1,
    Nodes = 2,
    Parents = 3,
    RootState = 4,
    Operation = 5,
    Changes = 6,
    Log = 7,
    Pending = 8,
    Seal = 9,
    Counter = 10,
    Scratch = 11,
    Counts = 12,
}

/// The keys of one table. Table 0 is the catalog.
#[derive(Clone, Copy)]
pub(crate) struct Keys(pub(crate) u32);

/// Scatters neighbouring ids over the store.
fn salt(id: u64) -> u8 {
    (id.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8
}

impl Keys {
    pub(crate) fn named(self, name: &[u8]) -> Key {
        [&self.0.to_be_bytes(), name].concat()
    }

    pub(crate) fn row(self, kind: Kind, id: u64) -> Key {
        [&self.0.to_be_bytes()[..], &[kind as u8, salt(id)], &id.to_be_bytes()].concat()
    }

    /// The id that a key of [`Self::row`] or [`Self::log`] ends with.
    pub(crate) fn id_in(key: &[u8]) -> u64 {
        key.last_chunk().map_or(0, |&id| u64::from_be_bytes(id))
    }

    pub(crate) fn salt_in(key: &[u8]) -> u8 {
        key.get(5).copied().unwrap_or(0)
    }

    pub(crate) fn all(self) -> KeyRange {
        KeyRange::prefix(&self.named(&[]))
    }

    pub(crate) fn all_of(self, kind: Kind) -> KeyRange {
        KeyRange::prefix(&self.named(&[kind as u8]))
    }

    fn log_from(self, shard: u8, millis: u64) -> Key {
        [self.named(&[Kind::Log as u8, shard]), millis.to_be_bytes().into()].concat()
    }

    pub(crate) fn log(self, time: Timestamp, id: OperationId) -> Key {
        [self.log_from(salt(id.0) % LOG_SHARDS, time.millis()), id.0.to_be_bytes().into()].concat()
    }

    /// The log from `first` to `last`, both included.
    pub(crate) fn log_between(self, first: Timestamp, last: Timestamp) -> impl Iterator<Item = KeyRange> {
        (0..LOG_SHARDS).map(move |shard| KeyRange {
            start: self.log_from(shard, first.millis()),
            end: self.log_from(shard, last.millis() + 1),
        })
    }
}
