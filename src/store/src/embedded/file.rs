//! Keeps the redb file open, and opens it again after a failure.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use parking_lot::RwLock;
use redb::{CompactionMode, Database, StorageBackend};

use super::cells::{CELLS, COUNTERS};
use super::disk::{Disk, blocking};
use crate::{ErrorKind, Result, StoreError};

const CACHE_BYTES: usize = 32 << 20;
/// Verifying reads the whole file, so a larger file relies on the checksum of each record instead.
const LARGEST_VERIFIED_ON_OPEN: u64 = 2 << 30;

/// The database file. After a failed write redb refuses all calls, so the next caller opens the file again.
pub(super) struct DatabaseFile {
    path: PathBuf,
    open: RwLock<Option<Database>>,
}

fn create_tables(database: &Database) -> std::result::Result<(), redb::Error> {
    let transaction = database.begin_write()?;
    transaction.open_table(CELLS)?;
    transaction.open_table(COUNTERS)?;
    Ok(transaction.commit()?)
}

impl DatabaseFile {
    /// Opens a database that is not in a file. It cannot be opened again after a failure.
    pub(super) fn on_backend(disk: impl StorageBackend) -> Result<Self> {
        let file = Self { path: PathBuf::new(), open: RwLock::new(None) };
        let database = file.catching_panics(|| Ok(Database::builder().create_with_backend(disk)?))?;
        *file.open.write() = Some(database);
        file.with(create_tables).map(|()| file)
    }

    pub(super) fn compact(&self) -> Result<()> {
        self.with(|_| Ok(()))?;
        match &mut *self.open.write() {
            Some(database) => {
                self.catching_panics(|| Ok(database.compact(CompactionMode::Balanced).map(drop)?))
            }
            None => Ok(()),
        }
    }

    pub(super) fn open(path: PathBuf) -> Result<Self> {
        let file = Self { path, open: RwLock::new(None) };
        if !file.path.try_exists()? {
            // The file gets its real name only when it is complete, so that an empty file always means
            // damage.
            let unfinished = file.path.with_extension("new");
            std::fs::write(&unfinished, [])?;
            file.catching_panics(|| create_tables(&Database::create(&unfinished)?))?;
            std::fs::rename(unfinished, &file.path)?;
        } else if file.path.metadata()?.len() == 0 {
            return Err(StoreError::new(ErrorKind::Damaged, format!("{} is empty", file.path.display())));
        }
        file.with(|_| Ok(()))?;
        Ok(file)
    }

    /// Runs `work` on the open database. Any failure other than damage closes the file.
    pub(super) fn with<T>(
        &self,
        work: impl FnOnce(&Database) -> std::result::Result<T, redb::Error>,
    ) -> Result<T> {
        let result = loop {
            if let Some(database) = &*self.open.try_read().unwrap_or_else(|| blocking(|| self.open.read())) {
                break self.catching_panics(|| work(database));
            }
            blocking(|| {
                let mut open = self.open.write();
                if open.is_none() {
                    *open = Some(self.catching_panics(|| self.reopen())?);
                }
                Ok::<_, StoreError>(())
            })?;
        };
        if result.as_ref().is_err_and(|error| error.kind() != ErrorKind::Damaged) {
            blocking(|| drop(self.open.write().take()));
        }
        result
    }

    fn reopen(&self) -> std::result::Result<Database, redb::Error> {
        let size = self.path.metadata()?.len();
        // Otherwise redb would take the file for a new one.
        if size == 0 {
            return Err(redb::Error::Corrupted("it is empty".into()));
        }
        Ok(Database::builder()
            .set_cache_size(CACHE_BYTES)
            .set_check_integrity_on_open(size <= LARGEST_VERIFIED_ON_OPEN)
            .create_with_backend(Disk::open(&self.path)?)?)
    }

    /// Runs `work` and converts its errors. A panic counts as damage, because redb may panic on a damaged
    /// page.
    fn catching_panics<T>(&self, work: impl FnOnce() -> std::result::Result<T, redb::Error>) -> Result<T> {
        let damaged =
            |cause: &str| StoreError::new(ErrorKind::Damaged, format!("{}: {cause}", self.path.display()));
        catch_unwind(AssertUnwindSafe(work)).map_err(|_| damaged("a page cannot be read"))?.map_err(|error| {
            match error {
                redb::Error::Io(error) => error.into(),
                redb::Error::Corrupted(cause) => damaged(&cause),
                other => StoreError::new(ErrorKind::Unavailable, other),
            }
        })
    }
}
