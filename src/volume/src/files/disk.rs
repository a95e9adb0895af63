//! Reads and writes the files of a local folder.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;

/// A file has this prefix while it is being written. Such files are never listed.
const UNFINISHED: &str = ".unfinished-";
/// A younger file may be in use although it has no lock, because not every machine's locks reach the others.
const YOUNGEST_ABANDONED: Duration = Duration::from_secs(3600);

/// Turns the errors that mean "there is no such file" into `None`.
pub(super) fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    use io::ErrorKind::{InvalidFilename, IsADirectory, NotADirectory, NotFound};
    match result {
        Err(error) if matches!(error.kind(), NotFound | NotADirectory | IsADirectory | InvalidFilename) => {
            Ok(None)
        }
        other => other.map(Some),
    }
}

/// Returns as much of `range` as the file has, and the file's size.
pub(super) fn read_range(path: &Path, range: Range<u64>) -> io::Result<(Bytes, u64)> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let mut bytes = vec![0; range.end.min(size).saturating_sub(range.start) as usize];
    file.read_exact_at(&mut bytes, range.start)?;
    Ok((bytes.into(), size))
}

/// Writes a temporary file, syncs it and renames it, so that a crash leaves either the whole file or none.
pub(super) fn write(path: &Path, mut content: impl io::Read) -> io::Result<()> {
    let folder = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
    create_folder(folder)?;
    let readable = fs::Permissions::from_mode(0o666);
    let mut file = tempfile::Builder::new().prefix(UNFINISHED).permissions(readable).tempfile_in(folder)?;
    // The lock ends with this process, which is how `delete_abandoned` knows. Some file systems have no locks.
    let _ = file.as_file().try_lock();
    io::copy(&mut content, file.as_file_mut())?;
    file.as_file().sync_data()?;
    file.persist(path)?;
    File::open(folder)?.sync_all()
}

/// Creates a folder with its parents, and syncs each new entry so that it survives a crash.
fn create_folder(folder: &Path) -> io::Result<()> {
    if !folder.is_dir()
        && let Some(parent) = folder.parent()
    {
        create_folder(parent)?;
        fs::create_dir_all(folder)?;
        File::open(parent)?.sync_all()?;
    }
    Ok(())
}

/// Adds the names of the files below `folder` to `names`, each after `prefix`, until there are `limit` names.
pub(super) fn list(folder: &Path, prefix: &str, limit: usize, names: &mut Vec<String>) -> io::Result<()> {
    for entry in unless_missing(fs::read_dir(folder))?.into_iter().flatten() {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if names.len() >= limit {
            break;
        } else if entry.path().is_dir() {
            list(&entry.path(), &format!("{prefix}{name}/"), limit, names)?;
        } else if !name.starts_with(UNFINISHED) {
            names.push(format!("{prefix}{name}"));
        }
    }
    Ok(())
}

/// Removes the unfinished files below `folder` that no process is writing, and counts them.
pub(super) fn delete_abandoned(folder: &Path) -> io::Result<usize> {
    let mut count = 0;
    for entry in unless_missing(fs::read_dir(folder))?.into_iter().flatten() {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            count += delete_abandoned(&entry.path())?;
        } else if entry.file_name().to_string_lossy().starts_with(UNFINISHED)
            && let Some(file) = unless_missing(File::open(entry.path()))?
            && file.metadata()?.modified()?.elapsed().is_ok_and(|age| age > YOUNGEST_ABANDONED)
            && file.try_lock().is_ok()
        {
            count += usize::from(unless_missing(fs::remove_file(entry.path()))?.is_some());
        }
    }
    Ok(count)
}
