//! The backend that needs no set-up. It keeps everything in one redb file.

mod cells;
mod disk;
mod file;
mod writer;

use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use redb::{ReadableDatabase, StorageBackend};

use self::cells::CELLS;
use self::file::DatabaseFile;
use self::writer::{Change, Writer};
use crate::{Condition, Key, KeyRange, Result, Row, RowWrite, Store, Timestamp, limits};

/// A store in one file, which only one process can have open. Use [`crate::LocalStore`] to share it.
///
/// One thread writes. It puts all waiting changes into one transaction, so that they share a disk flush.
pub struct EmbeddedStore {
    file: Arc<DatabaseFile>,
    writer: Writer,
}

impl EmbeddedStore {
    /// Opens or creates the file, and repairs it if the last process that used it crashed.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be created or read, if it is damaged, or if it is already open.
    pub fn open(path: &Path) -> Result<Self> {
        Self::start(DatabaseFile::open(path.to_owned())?)
    }

    /// Opens or creates a store on a disk that a test has made up.
    pub(crate) fn on_backend(disk: impl StorageBackend) -> Result<Self> {
        Self::start(DatabaseFile::on_backend(disk)?)
    }

    fn start(file: DatabaseFile) -> Result<Self> {
        let file = Arc::new(file);
        let writer = Writer::start(Arc::clone(&file))?;
        Ok(Self { file, writer })
    }

    /// Shrinks the file by the space that deleted rows took. All other calls wait meanwhile.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read or written. No data is lost by that.
    pub fn compact(&self) -> Result<()> {
        self.file.compact()
    }
}

#[async_trait]
impl Store for EmbeddedStore {
    async fn read(&self, keys: &[Key], at: Timestamp) -> Result<Vec<Row>> {
        limits::check_keys(keys)?;
        self.file.with(|database| {
            let table = database.begin_read()?.open_table(CELLS)?;
            keys.iter().map(|key| Ok(cells::read_row(&table, key, at)?)).collect()
        })
    }

    async fn scan(&self, range: &KeyRange, limit: usize) -> Result<Vec<(Key, Row)>> {
        self.file.with(|database| Ok(cells::scan(&database.begin_read()?.open_table(CELLS)?, range, limit)?))
    }

    async fn write(&self, rows: Vec<RowWrite>) -> Result<()> {
        limits::check_writes(&rows)?;
        if !rows.is_empty() {
            self.writer.submit(Change::Write(rows)).await?;
        }
        Ok(())
    }

    async fn write_if(&self, condition: Condition, row: RowWrite) -> Result<bool> {
        limits::check_conditional_write(&condition, &row)?;
        Ok(self.writer.submit(Change::WriteIf(condition, row)).await? == 1)
    }

    async fn increment(&self, key: Key, by: u32) -> Result<u64> {
        limits::check_keys([&key])?;
        self.writer.submit(Change::Increment(key, by)).await
    }
}
