//! The [`Store`] contract, and the backends that keep it.

mod bigtable;
mod call;
mod cell;
mod embedded;
mod error;
pub mod limits;
mod local;
pub mod testing;
pub mod time;

use async_trait::async_trait;

pub use bigtable::{BigtableAddress, BigtableStore};
pub use cell::{Cell, Condition, Key, KeyRange, Mutation, Row, RowWrite, Timestamp};
pub use embedded::EmbeddedStore;
pub use error::{ErrorKind, Result, StoreError};
pub use local::LocalStore;

/// Bigtable's data model and no more: sorted rows of named columns, each with timestamped versions.
///
/// # The contract
///
/// 1. **A row is atomic.** Its mutations in one call apply in order, and all or none of them do.
///    A read never shows part of them.
/// 2. **A batch is not.** Its rows are written, or read, one by one in any order.
/// 3. **An answer is durable.** After `Ok`, the change outlives a crash and every later call sees it.
/// 4. **An error says nothing.** A failed write may have been applied, wholly or for some rows, and may
///    yet be applied after the error. Only [`ErrorKind::Invalid`] promises that nothing was.
/// 5. **Writes can be repeated.** A cell is named by row, column and time; writing it again replaces it.
///    A backend may repeat a plain write, so one may be applied a second time even after its answer.
/// 6. **Limits are the same everywhere.** See [`limits`].
///
/// A backend may read its disk on the calling thread, so call it from threads that may block.
/// [`testing::contract`] checks a backend against these rules.
#[async_trait]
pub trait Store: Send + Sync + 'static {
    /// One row for each key, in the order asked, with each column's newest cell at or before `at`.
    /// A missing row is empty.
    async fn read(&self, keys: &[Key], at: Timestamp) -> Result<Vec<Row>>;

    /// The first `limit` rows of `range` in key order, with each column's newest cell.
    async fn scan(&self, range: &KeyRange, limit: usize) -> Result<Vec<(Key, Row)>>;

    /// Applies the mutations of each row. A key may appear only once.
    async fn write(&self, rows: Vec<RowWrite>) -> Result<()>;

    /// Applies `row` if `condition` holds for it, in one atomic step, and says whether it held.
    async fn write_if(&self, condition: Condition, row: RowWrite) -> Result<bool>;

    /// Adds to a counter, which starts at zero, and returns its new value.
    /// Counters are apart from rows: reads and scans do not show them.
    async fn increment(&self, key: Key, by: u32) -> Result<u64>;
}

impl dyn Store {
    /// The newest cells of one row.
    pub async fn read_row(&self, key: Key) -> Result<Row> {
        Ok(self.read(&[key], Timestamp::MAX).await?.pop().unwrap_or_default())
    }

    /// The next page of `range`, which shrinks to what is left. An empty page is the end.
    pub async fn next_page(&self, range: &mut KeyRange, limit: usize) -> Result<Vec<(Key, Row)>> {
        let page = self.scan(range, limit).await?;
        match page.last() {
            Some((last, _)) if page.len() == limit => range.start_after(last),
            _ => range.start = range.end.clone(),
        }
        Ok(page)
    }

    /// Every row of `range`.
    pub async fn scan_all(&self, mut range: KeyRange) -> Result<Vec<(Key, Row)>> {
        let mut rows = Vec::new();
        while !range.is_empty() {
            rows.extend(self.next_page(&mut range, 4096).await?);
        }
        Ok(rows)
    }

    /// Deletes every row of `range`, a few at a time.
    pub async fn delete_all(&self, mut range: KeyRange) -> Result<()> {
        while !range.is_empty() {
            let page = self.next_page(&mut range, 64).await?;
            self.write(page.into_iter().map(|(key, _)| RowWrite::delete(key)).collect()).await?;
        }
        Ok(())
    }
}
