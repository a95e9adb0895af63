//! Knows where the annotation files of a graph are, and where temporary files go.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use graph::{Error, Graph, Result};
use volume::Files;

use super::sorted_file::{BlockIndexCache, BlockRun, KeyRanges, SortedFile};
use crate::error::scratch_failed;

/// The bulk files of one graph's annotations. A sandbox shares them with the graph that it was made from.
pub(crate) struct AnnotationFiles {
    root: Files,
    scratch: PathBuf,
    block_indexes: Arc<BlockIndexCache>,
}

impl AnnotationFiles {
    pub(crate) fn new(graph: &Graph, scratch: PathBuf, block_indexes: Arc<BlockIndexCache>) -> Self {
        Self { root: graph.imported_files().join("annotations"), scratch, block_indexes }
    }

    /// Returns the folder of one imported table or of one release.
    pub(crate) fn folder(&self, name: &str) -> Files {
        self.root.join(name)
    }

    /// Returns the folder for temporary files.
    pub(crate) fn scratch(&self) -> &Path {
        &self.scratch
    }

    /// Creates a temporary file, which disappears when it is closed.
    pub(crate) fn temporary_file(&self) -> Result<File> {
        tempfile::tempfile_in(&self.scratch).map_err(scratch_failed)
    }

    /// Lists the blocks of `file`, which is in `folder`, that may hold a key within `ranges`.
    pub(crate) async fn find_blocks(
        &self,
        folder: &str,
        file: &SortedFile,
        ranges: &KeyRanges,
    ) -> Result<Vec<BlockRun>> {
        file.find_blocks(&self.folder(folder), &self.block_indexes, ranges).await
    }

    /// Runs `work`, which fills `folder` and then commits a journal entry, and deletes the folder if it fails.
    ///
    /// The folder stays if the outcome is unknown, because the entry that refers to it may have been committed.
    pub(crate) async fn delete_on_failure<T>(
        &self,
        folder: &str,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let outcome = work.await;
        if outcome.as_ref().is_err_and(|error| !matches!(error, Error::Unconfirmed(_))) {
            let _ = self.folder(folder).delete_all().await;
        }
        outcome
    }
}
