//! Files that take the place of others only once they are whole.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

pub(crate) struct Draft {
    pub(crate) file: NamedTempFile,
    path: PathBuf,
}

pub(crate) fn failure(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

impl Draft {
    /// Start it before the work, so that a wrong path is told at once.
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let readable = std::os::unix::fs::PermissionsExt::from_mode(0o666);
        let file = tempfile::Builder::new().permissions(readable).tempfile_in(folder);
        Ok(Self { file: file.with_context(|| failure(path))?, path: path.to_owned() })
    }

    pub(crate) fn finish(self) -> Result<()> {
        self.file.as_file().sync_all().with_context(|| failure(&self.path))?;
        self.file.persist(&self.path).map(drop).with_context(|| failure(&self.path))
    }

    pub(crate) fn finish_with(
        self,
        write: impl FnOnce(&mut BufWriter<&std::fs::File>) -> std::io::Result<()>,
    ) -> Result<()> {
        let mut out = BufWriter::new(self.file.as_file());
        write(&mut out).and_then(|()| out.flush()).with_context(|| failure(&self.path))?;
        drop(out);
        self.finish()
    }
}
