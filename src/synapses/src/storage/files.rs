//! Knows where the annotation files of a graph are, and where temporary files go.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use graph::{Catalog, Error, Graph, Result};
use volume::Files;

use super::jobs::Jobs;
use super::sorted_file::{BlockIndexCache, BlockRun, KeyRanges, SortedFile};
use crate::error::scratch_failed;

/// The bulk files of one graph's annotations. A sandbox shares them with the graph that it was made from.
pub(crate) struct AnnotationFiles {
    root: Files,
    scratch: PathBuf,
    block_indexes: Arc<BlockIndexCache>,
    catalog: Arc<Catalog>,
    jobs: Jobs,
}

impl AnnotationFiles {
    pub(crate) fn new(
        catalog: Arc<Catalog>,
        graph: &Graph,
        scratch: PathBuf,
        block_indexes: Arc<BlockIndexCache>,
    ) -> Self {
        let jobs = Jobs(catalog.records(&format!("annotation-jobs/{}", graph.identity())));
        Self { root: graph.imported_files().join("annotations"), scratch, block_indexes, catalog, jobs }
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

    /// Fills `folder` through `write`, and passes its result to `commit`, which makes the journal refer to the folder.
    ///
    /// The folder is deleted if either fails. It stays if the outcome is unknown, because the entry may be there.
    pub(crate) async fn fill_and_commit<Written, T>(
        &self,
        folder: &str,
        write: impl Future<Output = Result<Written>>,
        commit: impl AsyncFnOnce(Written) -> Result<T>,
    ) -> Result<T> {
        self.jobs.start(folder, self.catalog.now()).await?;
        let work = async {
            let written = write.await?;
            self.jobs.claim_to_commit(folder).await?;
            commit(written).await
        };
        let outcome = work.await;
        let is_settled = match &outcome {
            Ok(_) => true,
            Err(Error::Unconfirmed(_)) => false,
            Err(_) => self.folder(folder).delete_all().await.is_ok(),
        };
        if is_settled {
            // A record that stays is removed by a later sweep.
            let _ = self.jobs.forget(folder).await;
        }
        outcome
    }

    /// Deletes `folder` after `commit` has made the journal stop referring to it. If this process is killed in
    /// between, a later sweep finishes the work.
    pub(crate) async fn commit_and_delete(
        &self,
        folder: &str,
        commit: impl Future<Output = Result<()>>,
    ) -> Result<()> {
        self.jobs.start(folder, self.catalog.now()).await?;
        commit.await?;
        self.folder(folder).delete_all().await?;
        self.jobs.forget(folder).await
    }

    /// Deletes the folders of jobs that were killed, unless `is_used` finds that the job had committed.
    pub(crate) async fn sweep(&self, is_used: impl AsyncFn(&str) -> Result<bool>) -> Result<()> {
        for folder in self.jobs.claim_dead(self.catalog.now()).await? {
            if !is_used(&folder).await? {
                self.folder(&folder).delete_all().await?;
            }
            self.jobs.forget(&folder).await?;
        }
        Ok(())
    }

    /// Deletes the folders of all jobs, dead or alive. This is for a graph that is being deleted.
    pub(crate) async fn delete_unfinished(&self) -> Result<()> {
        for (folder, _) in self.jobs.0.all().await? {
            self.folder(&String::from_utf8_lossy(&folder)).delete_all().await?;
        }
        self.jobs.0.clear().await
    }
}
