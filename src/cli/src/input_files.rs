//! Finds and reads the local files that commands are given.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};

/// Reads and parses a file, and puts its path into any error message.
pub(crate) fn parse_file<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, String>) -> Result<T> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    parse(&bytes).map_err(|fault| anyhow!("{}: {fault}", path.display()))
}

pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case(extension))
}

/// Returns `path` itself if it is not a folder. For a folder, returns the files in it that have one of the
/// extensions and are not hidden, sorted by name.
pub(crate) fn files_at(path: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.with_context(|| format!("cannot read {}", path.display()))?;
    let is_hidden =
        |file: &Path| file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    files.retain(|file| !is_hidden(file) && extensions.iter().any(|end| has_extension(file, end)));
    ensure!(!files.is_empty(), "{} has no .{} file", path.display(), extensions.join(" or ."));
    files.sort();
    Ok(files)
}
