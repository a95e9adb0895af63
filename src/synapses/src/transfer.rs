//! Copies a graph's annotations and releases to a copy of that graph.

use std::sync::Arc;

use graph::{Progress, Result, copy_files};

use crate::journal::{Change, Entry, Journal};
use crate::release::export_release;
use crate::storage::AnnotationFiles;

/// The entries that a journal had at one moment, together with the files that they refer to.
pub(crate) struct Transfer {
    files: Arc<AnnotationFiles>,
    entries: Vec<Entry>,
}

impl Transfer {
    pub(crate) async fn begin(journal: &Journal, files: Arc<AnnotationFiles>) -> Result<Self> {
        Ok(Self { files, entries: journal.read_all().await? })
    }

    /// Copies the entries in order. The files of an entry are copied before the entry itself.
    pub(crate) async fn copy_to(
        &self,
        journal: &Journal,
        files: &AnnotationFiles,
        progress: Progress<'_>,
    ) -> Result<()> {
        for (number, entry) in (0u64..).zip(&self.entries) {
            match &entry.change {
                Change::Create(definition, _) if let Some(imported) = &definition.imported => {
                    let from = self.files.folder(&imported.folder);
                    copy_files(&from, &files.folder(&imported.folder), "copying annotations", progress)
                        .await?;
                }
                Change::Release(release) => {
                    export_release(&self.files, release, &files.folder(release.folder())).await?;
                }
                _ => {}
            }
            journal.insert_copy(number, entry).await?;
        }
        Ok(())
    }
}
