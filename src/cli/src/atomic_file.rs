//! Writes output files so that a failed or interrupted command never leaves half a file.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

/// A temporary file that replaces its destination when it is committed, and is deleted if it is dropped.
pub(crate) struct AtomicFile {
    file: NamedTempFile,
    path: PathBuf,
}

pub(crate) fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

impl AtomicFile {
    /// Creates the temporary file next to `path`. Call it before any long work, so that a wrong path is
    /// reported at once.
    pub(crate) fn create(path: &Path) -> Result<Self> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let readable = std::os::unix::fs::PermissionsExt::from_mode(0o666);
        let file = tempfile::Builder::new().permissions(readable).tempfile_in(folder);
        Ok(Self { file: file.with_context(|| cannot_write(path))?, path: path.to_owned() })
    }

    /// Opens a second handle on the temporary file, for a writer that needs to own one.
    pub(crate) fn reopen(&self) -> std::io::Result<std::fs::File> {
        self.file.reopen()
    }

    /// Flushes the file to disk, and moves it to its destination.
    pub(crate) fn commit(self) -> Result<()> {
        self.file.as_file().sync_all().with_context(|| cannot_write(&self.path))?;
        self.file.persist(&self.path).map(drop).with_context(|| cannot_write(&self.path))
    }

    pub(crate) fn write_and_commit(
        self,
        write: impl FnOnce(&mut BufWriter<&std::fs::File>) -> std::io::Result<()>,
    ) -> Result<()> {
        let mut out = BufWriter::new(self.file.as_file());
        write(&mut out).and_then(|()| out.flush()).with_context(|| cannot_write(&self.path))?;
        drop(out);
        self.commit()
    }
}
