//! Row keys. `docs/storage.md` lists what each row holds.

use store::{Key, KeyRange, Timestamp};

use crate::ids::OperationId;

/// The name of the column in rows that have only one.
pub(crate) const VALUE: &[u8] = b"v";
/// The log is sorted by time, so all of its writes would go to one store node if it were not divided.
const LOG_SHARDS: u8 = 8;

/// A position in the log, which is ordered by time and then by operation id.
pub(crate) type LogCursor = (Timestamp, OperationId);

/// The kinds of row. Their numbers are part of the stored keys, and must never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    ChunkIndex = 1,
    Nodes = 2,
    Parents = 3,
    RootState = 4,
    Operation = 5,
    Changes = 6,
    Log = 7,
    WriteIntent = 8,
    SnapshotFence = 9,
    Counter = 10,
    Intermediate = 11,
    Counts = 12,
    SpatialIndex = 13,
    Idempotency = 14,
    Labels = 15,
    Published = 16,
    PublishedParts = 17,
    Reviews = 18,
    TimeRepair = 19,
    LogIndex = 20,
    Checkpoint = 21,
}

/// Makes the keys of the table with this number. Table 0 is the catalog, and the last table holds the records
/// that belong to no graph, such as accounts.
#[derive(Clone, Copy)]
pub(crate) struct Keys(pub(crate) u32);

/// Returns a byte that spreads ids over the store. It is the same for each run of 256 ids, so that rows which
/// are written together share pages on a disk.
fn salt(id: u64) -> u8 {
    ((id >> 8).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8
}

impl Keys {
    /// The length of what follows the kind in a key of [`Self::row`].
    pub(crate) const SALT_AND_ID_BYTES: usize = 9;

    pub(crate) fn named(self, name: &[u8]) -> Key {
        [&self.0.to_be_bytes(), name].concat()
    }

    /// Returns the table that a key belongs to.
    pub(crate) fn of(key: &[u8]) -> Self {
        Self(key.first_chunk().map_or(0, |&table| u32::from_be_bytes(table)))
    }

    /// Returns the key that another table's row has in this table.
    pub(crate) fn adopt(self, key: &[u8]) -> Key {
        self.named(&key[4..])
    }

    pub(crate) fn is_of(key: &[u8], kind: Kind) -> bool {
        key.get(4) == Some(&(kind as u8))
    }

    pub(crate) fn row(self, kind: Kind, id: u64) -> Key {
        [&self.0.to_be_bytes()[..], &[kind as u8, salt(id)], &id.to_be_bytes()].concat()
    }

    /// Returns the id that a key of [`Self::row`] or [`Self::log`] ends with.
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

    /// Returns the first key after `time` in the shard of the log that `key` is in.
    pub(crate) fn log_after(key: &[u8], time: Timestamp) -> Key {
        Self::of(key).log_from(Self::salt_in(key), time.millis() + 1)
    }

    /// Returns the position that a key of the log stands for.
    pub(crate) fn cursor_in(key: &[u8]) -> LogCursor {
        (Timestamp::from_millis(Self::id_in(&key[..key.len() - 8])), OperationId(Self::id_in(key)))
    }

    /// Returns the range, in each shard, of the log after a cursor and up to and including the time `last`.
    pub(crate) fn log_between(
        self,
        (first, id): LogCursor,
        last: Timestamp,
    ) -> impl Iterator<Item = KeyRange> {
        (0..LOG_SHARDS).map(move |shard| KeyRange {
            start: [self.log_from(shard, first.millis()), (id.0 + 1).to_be_bytes().into()].concat(),
            end: self.log_from(shard, last.millis() + 1),
        })
    }
}
