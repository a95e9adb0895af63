//! Files for code that computes on its own threads.

use std::ops::Range;

use bytes::Bytes;
use tokio::runtime::Handle;

use crate::{Files, Result};

/// [`Files`] whose calls wait for their results, on any thread. See there for what each does.
#[derive(Clone)]
pub struct BlockingFiles {
    files: Files,
    runtime: Handle,
}

#[expect(missing_docs, reason = "they are those of `Files`")]
impl BlockingFiles {
    /// Call this within a runtime of several threads.
    pub fn new(files: Files) -> Self {
        Self { files, runtime: Handle::current() }
    }

    pub fn files(&self) -> &Files {
        &self.files
    }

    pub(crate) fn wait<T>(&self, call: impl Future<Output = T>) -> T {
        tokio::task::block_in_place(|| self.runtime.block_on(call))
    }

    #[must_use]
    pub fn join(&self, name: &str) -> Self {
        Self { files: self.files.join(name), runtime: self.runtime.clone() }
    }

    pub fn read(&self, name: &str) -> Result<Option<Bytes>> {
        self.wait(self.files.read_decoded(name))
    }

    pub fn read_range(&self, name: &str, range: Range<u64>) -> Result<Option<(Bytes, u64)>> {
        self.wait(self.files.read_range(name, range))
    }

    /// Whether there is such a file. In a bucket, it must not be empty.
    pub fn exists(&self, name: &str) -> Result<bool> {
        Ok(self.read_range(name, 0..1)?.is_some())
    }

    pub fn write(&self, name: &str, bytes: impl Into<Bytes>) -> Result<()> {
        self.wait(self.files.write(name, bytes.into()))
    }

    pub fn list(&self, limit: usize) -> Result<Vec<String>> {
        self.wait(self.files.list(limit))
    }

    pub fn delete_all(&self) -> Result<()> {
        self.wait(self.files.delete_all())
    }
}

impl std::fmt::Display for BlockingFiles {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.files.fmt(f)
    }
}
