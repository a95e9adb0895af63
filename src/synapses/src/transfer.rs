//! Copies a graph's annotations and releases to a copy of that graph.

use std::sync::Arc;

use graph::{Progress, Result, copy_missing_files};

use crate::journal::{Change, Journal, State};
use crate::release::export_release;
use crate::storage::AnnotationFiles;

/// The length that a journal had at one moment, together with the files that its entries refer to.
pub(crate) struct Transfer {
    journal: Arc<Journal>,
    files: Arc<AnnotationFiles>,
    length: u64,
    /// The numbers of the releases that had not been deleted.
    releases: Vec<u64>,
}

impl Transfer {
    pub(crate) async fn begin(journal: Arc<Journal>, files: Arc<AnnotationFiles>) -> Result<Self> {
        journal.catch_up().await?;
        let (length, releases) = journal.state(|state: &State| {
            (state.stored_entries(), state.releases().iter().map(|release| release.version).collect())
        });
        Ok(Self { journal, files, length, releases })
    }

    /// Copies the entries in order, from where an earlier attempt stopped. An entry's files are copied before it.
    pub(crate) async fn copy_to(
        &self,
        journal: &Journal,
        files: &AnnotationFiles,
        progress: Progress<'_>,
    ) -> Result<()> {
        let mut entries = self.journal.expanded_entries(self.length);
        let mut number = 0;
        while let Some(entry) = entries.next().await? {
            match (&entry.change, entry.folder()) {
                (Change::Release(release), Some(folder)) if self.releases.contains(&release.version) => {
                    let to = files.folder(folder);
                    if to.list(usize::MAX).await?.len() < release.files.len() {
                        export_release(&self.files, release, &to).await?;
                    }
                }
                // The release has been deleted, perhaps after an earlier attempt had copied it.
                (Change::Release(_), Some(folder)) => files.folder(folder).delete_all().await?,
                (_, Some(folder)) => {
                    let from = self.files.folder(folder);
                    copy_missing_files(&from, &files.folder(folder), "copying annotations", progress).await?;
                }
                (_, None) => {}
            }
            journal.insert_copy(number, &entry).await?;
            number += 1;
        }
        Ok(())
    }
}
