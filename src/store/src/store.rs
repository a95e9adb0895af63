//! The trait that every backend implements, and the contract that callers may rely on.

use async_trait::async_trait;

use crate::cell::{Condition, Key, KeyRange, Row, RowWrite, Timestamp};
use crate::error::Result;

/// A sorted table of rows. Each row has named columns, and each column has timestamped versions.
///
/// This is Bigtable's data model, and the trait offers nothing that Bigtable cannot do.
///
/// # The contract
///
/// 1. **A row is atomic.** The mutations of one row in one call apply in order, and either all or none of
///    them do. A read never shows part of them.
/// 2. **A batch is not atomic.** Its rows are written, or read, one by one in any order.
/// 3. **Success is durable.** After `Ok`, the change survives a crash, and every later call sees it.
/// 4. **An error leaves the outcome open.** A failed write may have been applied, wholly or for some rows,
///    and may still be applied after the error. Only [`ErrorKind::Invalid`](crate::ErrorKind::Invalid)
///    promises that nothing was written.
/// 5. **Writes can be repeated.** A cell is named by row, column and time, and writing it again replaces it.
///    A backend may repeat an unconditional write, so it may be applied a second time even after it returned.
/// 6. **Every backend has the same size limits.** They are listed in [`limits`](crate::limits).
///
/// A backend may read its disk on the calling thread, which holds up the calling task but no other.
/// [`testing::contract`](crate::testing::contract) checks a backend against these rules.
///
/// # Examples
///
/// ```
/// use chunkedgraph_store::testing::MemoryStore;
/// use chunkedgraph_store::{Cell, Condition, RowWrite, Store, Timestamp};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> chunkedgraph_store::Result<()> {
/// let store = MemoryStore::default();
/// let key = b"neuron".to_vec();
/// let set_name = |millis, name: &'static str| {
///     let cell = Cell { column: b"name".to_vec(), time: Timestamp::from_millis(millis), value: name.into() };
///     RowWrite::set(key.clone(), [cell])
/// };
/// store.write(vec![set_name(10, "first")]).await?;
///
/// // A conditional write applies only if the row is as the caller expects.
/// assert!(!store.write_if(Condition::Absent(b"name".to_vec()), set_name(20, "lost")).await?);
/// assert!(store.write_if(Condition::Equals(b"name".to_vec(), "first".into()), set_name(20, "second")).await?);
///
/// // Older versions stay, so a read can ask for any time.
/// for (at, expected) in [(Timestamp::from_millis(15), "first"), (Timestamp::MAX, "second")] {
///     let rows = store.read(&[key.clone()], at).await?;
///     assert_eq!(rows[0].get(b"name").unwrap().value, expected);
/// }
/// # Ok(())
/// # }
/// ```
#[async_trait]
pub trait Store: Send + Sync + 'static {
    /// Reads one row for each key, in the order of `keys`.
    ///
    /// Each column gives its newest cell at or before `at`. A row that does not exist comes back empty.
    ///
    /// # Errors
    ///
    /// Fails if a key is empty or too long, or if the backend is unavailable or damaged.
    async fn read(&self, keys: &[Key], at: Timestamp) -> Result<Vec<Row>>;

    /// Reads the first `limit` rows of `range` in key order, with the newest cell of each column.
    ///
    /// # Errors
    ///
    /// Fails if the backend is unavailable or damaged.
    async fn scan(&self, range: &KeyRange, limit: usize) -> Result<Vec<(Key, Row)>>;

    /// Applies the mutations of each row.
    ///
    /// # Errors
    ///
    /// Writes nothing if a key appears twice, or if a row breaks one of the [`limits`](crate::limits). Also
    /// fails if the backend is unavailable, full or damaged, and then any of the rows may have been written.
    async fn write(&self, rows: Vec<RowWrite>) -> Result<()>;

    /// Applies `row` if `condition` holds for it, in one atomic step. Returns whether the condition held.
    ///
    /// # Errors
    ///
    /// Writes nothing if the condition or the row breaks one of the [`limits`](crate::limits). Also fails if
    /// the backend is unavailable, full or damaged, and then the row may have been written.
    async fn write_if(&self, condition: Condition, row: RowWrite) -> Result<bool>;

    /// Adds `by` to a counter, which starts at zero, and returns the new value.
    ///
    /// Counters are kept apart from rows, so reads and scans do not show them.
    ///
    /// # Errors
    ///
    /// Fails if the key is empty or too long. Also fails if the backend is unavailable, full or damaged, and
    /// then the counter may have been raised.
    async fn increment(&self, key: Key, by: u32) -> Result<u64>;
}

impl dyn Store {
    /// Reads the newest cells of one row.
    ///
    /// # Errors
    ///
    /// Fails if the key is empty or too long, or if the backend is unavailable or damaged.
    pub async fn read_row(&self, key: Key) -> Result<Row> {
        Ok(self.read(&[key], Timestamp::MAX).await?.pop().unwrap_or_default())
    }

    /// Reads up to `limit` rows from the start of `range`, and moves the start of `range` past them.
    ///
    /// An empty page means that no rows are left.
    ///
    /// # Errors
    ///
    /// Fails if the backend is unavailable or damaged. `range` is then unchanged.
    pub async fn next_page(&self, range: &mut KeyRange, limit: usize) -> Result<Vec<(Key, Row)>> {
        let page = self.scan(range, limit).await?;
        match page.last() {
            Some((last, _)) if page.len() == limit => range.start_after(last),
            _ => range.start = range.end.clone(),
        }
        Ok(page)
    }

    /// Reads every row of `range`, one page at a time.
    ///
    /// # Errors
    ///
    /// Fails if the backend is unavailable or damaged.
    pub async fn scan_all(&self, mut range: KeyRange) -> Result<Vec<(Key, Row)>> {
        let mut rows = Vec::new();
        while !range.is_empty() {
            rows.extend(self.next_page(&mut range, 4096).await?);
        }
        Ok(rows)
    }

    /// Deletes every row of `range`, a few rows at a time.
    ///
    /// # Errors
    ///
    /// Fails if the backend is unavailable, full or damaged. Some of the rows may have been deleted by then.
    pub async fn delete_all(&self, mut range: KeyRange) -> Result<()> {
        while !range.is_empty() {
            let page = self.next_page(&mut range, 256).await?;
            self.write(page.into_iter().map(|(key, _)| RowWrite::delete(key)).collect()).await?;
        }
        Ok(())
    }
}
