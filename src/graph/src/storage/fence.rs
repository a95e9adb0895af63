//! The snapshot fence, which is the time up to which no new edit may be dated.
//!
//! Every edit reads the fence's row just before it commits. So the same row also tells an edit whether its table
//! has been closed for a deletion or a repair.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use store::{Cell, Condition, ErrorKind, Key, Mutation, Row, RowWrite, Timestamp};

use super::keys::{Kind, VALUE};
use super::table::TableStore;
use crate::error::{Error, Result};
use crate::record;

/// This column counts how often the table has been closed and opened again. While it is odd, the table is closed.
const GENERATION: &[u8] = b"g";
/// The store does not repeat a conditional write that fails. These ones are safe to try again, this many times.
const STORE_FAILURES: u32 = 3;
/// A process that serves a table asks this often whether the table has been closed.
pub(crate) const RECHECK_INTERVAL: Duration = Duration::from_secs(1);
/// So this long after a table was closed, no server starts new work on it.
pub(crate) const NOTICE_TIME: Duration = Duration::from_millis(1500);

/// Reads and raises the snapshot fence of a table.
#[derive(Clone)]
pub(crate) struct SnapshotFence {
    table: Arc<TableStore>,
    known: Arc<Known>,
}

#[derive(Default)]
struct Known {
    time: Mutex<Timestamp>,
    /// The generation that the first read found. What this server has cached is true only of that generation.
    generation: Mutex<Option<u64>>,
    is_outdated: AtomicBool,
}

fn time_in(row: &Row) -> Timestamp {
    row.get(VALUE).map_or(Timestamp::ZERO, |cell| cell.time)
}

/// Returns the condition that a column still has the value that `row` shows.
fn unchanged(row: &Row, column: &[u8]) -> Condition {
    match row.get(column) {
        Some(cell) => Condition::Equals(column.into(), cell.value.clone()),
        None => Condition::Absent(column.into()),
    }
}

impl SnapshotFence {
    pub(super) fn new(table: Arc<TableStore>) -> Self {
        Self { table, known: Arc::default() }
    }

    fn key(&self) -> Key {
        self.table.key(Kind::SnapshotFence, 0)
    }

    async fn read_row(&self) -> Result<(Row, u64)> {
        let row = self.table.store().read_row(self.key()).await?;
        let generation = record::get(&self.key(), &row, GENERATION)?.unwrap_or(0);
        Ok((row, generation))
    }

    /// Reads the row, and fails if the table is closed or has been closed since the first read.
    async fn read_open_row(&self) -> Result<Row> {
        let (row, generation) = self.read_row().await?;
        if generation % 2 == 1 || generation != *self.known.generation.lock().get_or_insert(generation) {
            self.known.is_outdated.store(true, Ordering::Relaxed);
            return Err(Error::NotFound(format!(
                "table {} is being repaired or has been deleted; if repair-times was interrupted, run it again",
                self.table.name()
            )));
        }
        let mut known = self.known.time.lock();
        *known = time_in(&row).max(*known);
        Ok(row)
    }

    /// Returns the latest fence that this server has read. The stored one may be later.
    pub(crate) fn last_read(&self) -> Timestamp {
        *self.known.time.lock()
    }

    /// Returns whether a read has found that the table was closed.
    pub(crate) fn is_outdated(&self) -> bool {
        self.known.is_outdated.load(Ordering::Relaxed)
    }

    /// Reads the fence. Fails with [`Error::NotFound`] if the table has been closed.
    pub(crate) async fn read(&self) -> Result<Timestamp> {
        self.read_open_row().await.map(|_| self.last_read())
    }

    /// The fence is the time of the column's newest version. Older versions are deleted, so that the row stays
    /// small. The value repeats the time, because a condition can compare only values.
    fn setting(&self, time: Timestamp) -> Vec<Mutation> {
        let cell = Cell { time, ..record::cell(&self.key(), VALUE, &time) };
        vec![Mutation::DeleteColumn(VALUE.into()), Mutation::Set(cell)]
    }

    /// Raises the fence to `time`, unless it is there already. The write is conditional, so the fence never
    /// moves back, however late the write arrives.
    pub(crate) async fn raise(&self, time: Timestamp) -> Result<()> {
        let mut failures = 0;
        loop {
            let row = self.read_open_row().await?;
            if time_in(&row) >= time {
                return Ok(());
            }
            let write = RowWrite { key: self.key(), mutations: self.setting(time) };
            match self.table.store().write_if(unchanged(&row, VALUE), write).await {
                Ok(true) => break,
                Ok(false) => {}
                Err(error) if error.kind() == ErrorKind::Unavailable && failures < STORE_FAILURES => {
                    failures += 1;
                }
                Err(error) => return Err(error.into()),
            }
        }
        let mut known = self.known.time.lock();
        *known = time.max(*known);
        Ok(())
    }

    /// Returns the stored fence, and whether the table is closed. Unlike [`Self::read`], it works on a closed table.
    pub(crate) async fn inspect(&self) -> Result<(Timestamp, bool)> {
        self.read_row().await.map(|(row, generation)| (time_in(&row), generation % 2 == 1))
    }

    /// Returns a number that changes whenever the table is closed or opened again.
    pub(crate) async fn generation(&self) -> Result<u64> {
        Ok(self.read_row().await?.1)
    }

    /// Closes the table, so that no more edits commit and every server drops what it has cached.
    pub(crate) async fn close(&self) -> Result<()> {
        self.set_closed(true, |_| Vec::new()).await
    }

    /// Opens a closed table again. `moved` is given the old fence and returns the new one, which may be earlier.
    pub(crate) async fn reopen(&self, moved: impl Fn(Timestamp) -> Timestamp) -> Result<()> {
        self.set_closed(false, |row| self.setting(moved(time_in(row)))).await
    }

    async fn set_closed(&self, is_closed: bool, others: impl Fn(&Row) -> Vec<Mutation>) -> Result<()> {
        loop {
            let (row, generation) = self.read_row().await?;
            if (generation % 2 == 1) == is_closed {
                return Ok(());
            }
            let mut write = record::put(self.key(), GENERATION, &(generation + 1));
            write.mutations.extend(others(&row));
            self.table.store().write_if(unchanged(&row, GENERATION), write).await?;
        }
    }
}
