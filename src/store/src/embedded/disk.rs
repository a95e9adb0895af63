//! Reads the database file without stalling the threads that serve connections.
//!
//! Most reads are answered from a cache within microseconds, and moving those to another thread would cost more
//! than they do. So a thread gives up its other tasks only when it has to wait for the disk.

use std::fs::File;
use std::io;
use std::ops::Bound;
use std::path::Path;

use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};
use tokio::runtime::{Handle, RuntimeFlavor};

/// Runs work that may block. If this thread also runs other tasks, they move to another one first.
pub(super) fn blocking<T>(work: impl FnOnce() -> T) -> T {
    match Handle::try_current().is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::MultiThread) {
        true => tokio::task::block_in_place(work),
        false => work(),
    }
}

/// Fills `out` if the system has those bytes in its cache, and returns whether it did.
#[cfg(target_os = "linux")]
fn read_cached(file: &File, offset: u64, out: &mut [u8]) -> bool {
    let wanted = out.len();
    let flags = rustix::io::ReadWriteFlags::NOWAIT;
    rustix::io::preadv2(file, &mut [io::IoSliceMut::new(out)], offset, flags) == Ok(wanted)
}

#[cfg(not(target_os = "linux"))]
fn read_cached(_: &File, _: u64, _: &mut [u8]) -> bool {
    false
}

/// The same as redb's own access to a file, except for how it reads.
#[derive(Debug)]
pub(super) struct Disk {
    inner: FileBackend,
    file: File,
}

impl Disk {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let file = File::options().read(true).write(true).open(path)?;
        Ok(Self { inner: FileBackend::new(file.try_clone()?), file })
    }
}

impl StorageBackend for Disk {
    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        if read_cached(&self.file, offset, out) { Ok(()) } else { blocking(|| self.inner.read(offset, out)) }
    }

    fn len(&self) -> Result<u64, BackendError> {
        self.inner.len()
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.inner.set_len(length)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.inner.sync_data()
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.inner.write(offset, data)
    }

    fn close(&self) -> Result<(), BackendError> {
        self.inner.close()
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.inner.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.inner.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.inner.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.inner.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.inner.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.inner.query_lock_range(start, end)
    }
}
