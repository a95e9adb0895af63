//! Takes annotations along into a copy or a sandbox.

use std::sync::Arc;

use graph::{Catalog, Progress, Result, Timestamp, UserId, copy_files};

use crate::Tables;
use crate::state::{Change, Entry};

/// A graph's annotations and releases so far.
pub struct Snapshot {
    source: Arc<Tables>,
    entries: Vec<Entry>,
}

/// The tables as of a time, without the releases and their schedule. Later imports of other names show too, as they do at every time.
pub(crate) fn as_of(entries: Vec<Entry>, at: Timestamp) -> Vec<Entry> {
    let mut kept = Vec::new();
    let mut names = Vec::<(u128, String)>::new();
    for entry in entries {
        let is_kept = match &entry.change {
            Change::Create(definition, _) => {
                let is_kept = entry.time <= at
                    || definition.base.is_some() && names.iter().all(|known| known.1 != definition.name);
                names.extend(is_kept.then(|| (entry.id, definition.name.clone())));
                is_kept
            }
            // Who may read a table is always as it was last set.
            Change::Describe(table, _) => names.iter().any(|known| known.0 == *table),
            Change::Delete(_) | Change::Rows(_) => entry.time <= at,
            _ => false,
        };
        kept.extend(is_kept.then_some(entry));
    }
    kept
}

impl Tables {
    /// Makes a sandbox as [`Catalog::fork`] does, with the tables that the graph had at that moment.
    pub async fn fork(
        self: &Arc<Self>,
        catalog: &Arc<Catalog>,
        name: &str,
        user: UserId,
        at: Timestamp,
    ) -> Result<Timestamp> {
        let inherit = async |sandbox, at| {
            self.live(Timestamp::MAX).await?;
            let journal = self.graph.identity().to_owned();
            let length = self.state.read().length;
            let tables = crate::Annotations::new(catalog.clone(), None).of(&sandbox);
            tables
                .append(user, async |_, _| Ok((Change::Inherit { journal: journal.clone(), length, at }, ())))
                .await
        };
        catalog.fork(name, &self.graph, at, inherit).await
    }

    /// Take it before the graph's copy begins, so that this has the moment of every release.
    pub async fn snapshot(self: &Arc<Self>) -> Result<Snapshot> {
        Ok(Snapshot { source: self.clone(), entries: self.read(self.graph.identity(), 0, u64::MAX).await?.0 })
    }
}

impl Snapshot {
    /// `target` must be of a copy that is not served yet.
    pub async fn copy_to(&self, target: &Tables, progress: Progress<'_>) -> Result<()> {
        for (number, entry) in (0u64..).zip(&self.entries) {
            match &entry.change {
                Change::Create(definition, _) if let Some(base) = &definition.base => {
                    copy_files(
                        &self.source.files(&base.folder),
                        &target.files(&base.folder),
                        "copying annotations",
                        progress,
                    )
                    .await?;
                }
                Change::Release(release) => {
                    self.source.export_release(release, &target.release_files(release)).await?
                }
                _ => {}
            }
            target.journal(target.graph.identity()).create(&number.to_be_bytes(), entry).await?;
        }
        Ok(())
    }
}
