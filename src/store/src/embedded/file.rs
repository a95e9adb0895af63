//! The redb file, opened again after a failure.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use parking_lot::RwLock;
use redb::{Database, DatabaseError};

use super::cells::{CELLS, COUNTERS};
use crate::{ErrorKind, Result, StoreError};

const CACHE_BYTES: usize = 32 << 20;
/// Verifying reads the whole file. Beyond this size we rely on each record's own checksum.
const LARGEST_VERIFIED_ON_OPEN: u64 = 2 << 30;

/// After a failed write redb refuses all calls, so the next caller opens the file afresh.
pub(super) struct DatabaseFile {
    path: PathBuf,
    open: RwLock<Option<Database>>,
}

impl DatabaseFile {
    pub(super) fn open(path: PathBuf) -> Result<Self> {
        let file = Self { path, open: RwLock::new(None) };
        if !file.path.try_exists()? {
            // It gets its name only when it is whole, so that an empty file is always damage.
            let draft = file.path.with_extension("new");
            std::fs::write(&draft, [])?;
            file.guarded(|| {
                let database = Database::create(&draft)?;
                let transaction = database.begin_write()?;
                transaction.open_table(CELLS)?;
                transaction.open_table(COUNTERS)?;
                Ok(transaction.commit()?)
            })?;
            std::fs::rename(draft, &file.path)?;
        } else if file.path.metadata()?.len() == 0 {
            return Err(StoreError::new(ErrorKind::Damaged, format!("{} is empty", file.path.display())));
        }
        file.with(|_| Ok(()))?;
        Ok(file)
    }

    pub(super) fn with<T>(
        &self,
        work: impl FnOnce(&Database) -> std::result::Result<T, redb::Error>,
    ) -> Result<T> {
        let result = loop {
            if let Some(database) = &*self.open.read() {
                break self.guarded(|| work(database));
            }
            let mut open = self.open.write();
            if open.is_none() {
                *open = Some(self.guarded(|| Ok(self.reopen()?))?);
            }
        };
        if result.as_ref().is_err_and(|error| error.kind() != ErrorKind::Damaged) {
            self.open.write().take();
        }
        result
    }

    fn reopen(&self) -> std::result::Result<Database, DatabaseError> {
        let size = self.path.metadata().map_or(0, |metadata| metadata.len());
        Database::builder()
            .set_cache_size(CACHE_BYTES)
            .set_check_integrity_on_open(size <= LARGEST_VERIFIED_ON_OPEN)
            .open(&self.path)
    }

    /// redb may panic on a damaged page.
    fn guarded<T>(&self, work: impl FnOnce() -> std::result::Result<T, redb::Error>) -> Result<T> {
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
