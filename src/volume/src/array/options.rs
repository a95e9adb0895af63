//! The caller's choices for opening an array.

use std::fs::File;
use std::path::PathBuf;

use super::axes::Axes;
use crate::{Resolution, Result, VolumeError};

/// The options for opening an [`Array`](crate::Array). The defaults suit most files.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ArrayOptions {
    /// The order of the array's dimensions. Without it, the file's own axis names are used, or else z, y, x.
    pub axes: Option<Axes>,
    /// The voxel size of the scale to read from a precomputed volume. If no scale has it, the finest is read.
    pub resolution: Option<Resolution>,
    /// The folder in which slices, gzipped files and remote files are unpacked. Without it, the system's
    /// temporary folder is used.
    pub scratch: Option<PathBuf>,
}

impl ArrayOptions {
    /// Creates a file in the scratch folder. It has no name, so it disappears when it is closed.
    pub(super) fn scratch_file(&self) -> Result<File> {
        let folder = self.scratch.clone().unwrap_or_else(std::env::temp_dir);
        // The caller may name a folder that it creates only later, so the nearest existing parent is used.
        let existing = folder.ancestors().find(|folder| folder.is_dir()).unwrap_or(&folder);
        tempfile::tempfile_in(existing).map_err(|error| VolumeError::access(existing.display(), error))
    }
}
