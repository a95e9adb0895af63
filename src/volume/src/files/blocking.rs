//! Gives synchronous access to files, for code that computes on its own threads.

use std::ops::Range;

use bytes::Bytes;
use tokio::runtime::Handle;

use super::tree::Files;
use crate::Result;

/// A wrapper of [`Files`] whose methods wait for their results. They may be called on any thread.
#[derive(Clone)]
pub struct BlockingFiles {
    files: Files,
    runtime: Handle,
}

impl BlockingFiles {
    /// Wraps `files`, and remembers the current Tokio runtime, which must be multi-threaded.
    ///
    /// # Panics
    ///
    /// Panics if it is called outside a Tokio runtime.
    pub fn new(files: Files) -> Self {
        Self { files, runtime: Handle::current() }
    }

    /// The wrapped files.
    pub fn files(&self) -> &Files {
        &self.files
    }

    pub(crate) fn wait<T>(&self, call: impl Future<Output = T>) -> T {
        tokio::task::block_in_place(|| self.runtime.block_on(call))
    }

    pub(crate) fn with(&self, change: fn(&Files) -> Files) -> Self {
        Self { files: change(&self.files), runtime: self.runtime.clone() }
    }

    /// Returns the tree of files below the folder `name`.
    #[must_use]
    pub fn join(&self, name: &str) -> Self {
        Self { files: self.files.join(name), runtime: self.runtime.clone() }
    }

    /// Reads a whole file and unzips it if needed, as [`Files::read_decoded`] does. Returns `None` if it is
    /// missing.
    ///
    /// # Errors
    ///
    /// Fails if the disk or the network fails, or if a gzipped file is damaged.
    pub fn read(&self, name: &str) -> Result<Option<Bytes>> {
        self.wait(self.files.read_decoded(name))
    }

    /// Reads part of a file, and returns it with the file's size, as [`Files::read_range`] does.
    ///
    /// # Errors
    ///
    /// Fails if the disk or the network fails, or if a bucket refuses the range.
    pub fn read_range(&self, name: &str, range: Range<u64>) -> Result<Option<(Bytes, u64)>> {
        self.wait(self.files.read_range(name, range))
    }

    /// Whether the file exists.
    ///
    /// # Errors
    ///
    /// Fails if the disk or the network fails. It may also fail for an empty file in a bucket, because it
    /// asks for the first byte.
    pub fn exists(&self, name: &str) -> Result<bool> {
        self.wait(self.files.exists(name))
    }

    /// Writes a file durably and atomically, as [`Files::write`] does.
    ///
    /// # Errors
    ///
    /// Fails if the folder or the bucket cannot be written to.
    pub fn write(&self, name: &str, bytes: impl Into<Bytes>) -> Result<()> {
        self.wait(self.files.write(name, bytes.into()))
    }

    /// Lists up to `limit` files of the tree, in no particular order.
    ///
    /// # Errors
    ///
    /// Fails if the folder or the bucket cannot be listed.
    pub fn list(&self, limit: usize) -> Result<Vec<String>> {
        self.wait(self.files.list(limit))
    }

    /// Removes the whole tree.
    ///
    /// # Errors
    ///
    /// Fails if a file cannot be listed or removed. Some files may be gone by then.
    pub fn delete_all(&self) -> Result<()> {
        self.wait(self.files.delete_all())
    }
}

impl std::fmt::Display for BlockingFiles {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.files.fmt(f)
    }
}
