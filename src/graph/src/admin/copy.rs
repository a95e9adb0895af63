//! Copies a table with its history to another store, as it stood at one moment, while edits go on.
//!
//! What the import wrote never changes, and is copied as it is, as are labels, reviews and publications. The
//! operations up to a snapshot are then written again from their records. So the copy holds no lock, and nothing
//! of an unfinished edit.
//!
//! The copy keeps a bookmark in its own rows. After an interruption it goes on from there, to a new snapshot.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use store::{Cell, Condition, Key, KeyRange, RowWrite, Timestamp};

use crate::error::{Error, Result};
use crate::ids::{NodeId, OperationId};
use crate::model::{Chunk, Node, Operation};
use crate::record;
use crate::storage::{Keys, Kind, LogCursor, Stores, VALUE, copy_missing_files, copy_volume};
use crate::support::{Progress, in_parallel};

const ROWS_AT_ONCE: usize = 256;
const OPERATIONS_AT_ONCE: usize = 128;
/// The bookmark is saved after this many pages of rows or operations.
const PAGES_PER_BOOKMARK: usize = 16;
/// The kinds of row that the import wrote, in the order of their keys. Only the imported nodes are copied.
const IMPORTED_KINDS: [Kind; 3] = [Kind::ChunkIndex, Kind::Nodes, Kind::Counts];
/// The kinds of row that change. They are few, and are copied again each time.
const CURATED_KINDS: [Kind; 4] = [Kind::Labels, Kind::Published, Kind::PublishedParts, Kind::Reviews];

/// How far a copy has come.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Bookmark {
    /// A random number that stands for the process which is copying. Only that process may finish the copy.
    owner: u64,
    /// The source's imported rows before this key have been copied.
    rows: Key,
    operations: usize,
    last_operation: Option<LogCursor>,
}

/// What a finished copy holds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Copied {
    /// The moment that the copy shows. It includes every edit that was answered before the copying began.
    pub at: Timestamp,
    /// The number of operations in the copy.
    pub operations: usize,
}

/// Fills a new, unpublished table with the contents of another.
pub(crate) struct Copier<'a> {
    source: &'a Stores,
    copy: &'a Stores,
    /// The bookmark as it is stored.
    saved: Bookmark,
}

impl<'a> Copier<'a> {
    /// Takes over the copy from any process that has worked on it before.
    pub(crate) async fn take_over(source: &'a Stores, copy: &'a Stores) -> Result<Self> {
        let found: Option<Bookmark> = copy.table.value(Kind::Intermediate, 0).await?;
        let bookmark = Bookmark { owner: copy.table.env().random(..), ..found.clone().unwrap_or_default() };
        let copier = Self { source, copy, saved: bookmark };
        copier.replace_bookmark(found.as_ref(), &copier.saved).await?;
        Ok(copier)
    }

    async fn replace_bookmark(&self, old: Option<&Bookmark>, new: &Bookmark) -> Result<()> {
        let table = &self.copy.table;
        let key = table.key(Kind::Intermediate, 0);
        let encoded = |bookmark| record::encode(&key, bookmark);
        let unchanged =
            old.map_or(Condition::Absent(VALUE.into()), |old| Condition::Equals(VALUE.into(), encoded(old)));
        let mut tries = 0;
        loop {
            let written =
                table.store().write_if(unchanged.clone(), record::put(key.clone(), VALUE, new)).await;
            // The store retries a read for much longer than a conditional write, so this outlasts an outage.
            if table
                .store()
                .read_row(key.clone())
                .await?
                .get(VALUE)
                .is_some_and(|cell| cell.value == encoded(new))
            {
                return Ok(());
            }
            tries += 1;
            match written {
                Ok(_) => {
                    return Err(Error::Refused(format!("another process is making table {}", table.name())));
                }
                Err(error) if tries == 4 => return Err(error.into()),
                Err(_) => {}
            }
        }
    }

    async fn save(&mut self, bookmark: Bookmark) -> Result<()> {
        self.replace_bookmark(Some(&self.saved), &bookmark).await?;
        self.saved = bookmark;
        Ok(())
    }

    /// Fails if another process has taken the copy over.
    pub(crate) async fn ensure_own(&self) -> Result<()> {
        self.replace_bookmark(Some(&self.saved), &self.saved).await
    }

    /// `at` must be the time of a snapshot of the source that was taken after [`Self::take_over`].
    pub(crate) async fn run(&mut self, at: Timestamp, progress: Progress<'_>) -> Result<Copied> {
        let Self { source: Stores { table: source, .. }, copy: Stores { table: copy, .. }, .. } = *self;
        for kind in IMPORTED_KINDS {
            let all = source.keys().all_of(kind);
            let mut left = KeyRange { start: all.start.max(self.saved.rows.clone()), end: all.end };
            while !left.is_empty() {
                self.copy_rows(kind, &mut left, PAGES_PER_BOOKMARK, progress).await?;
                self.save(Bookmark { rows: left.start.clone(), ..self.saved.clone() }).await?;
            }
        }
        for kind in CURATED_KINDS {
            self.copy_rows(kind, &mut source.keys().all_of(kind), usize::MAX, progress).await?;
        }
        if copy.entry().contents.volume_location.is_none() {
            copy_volume(source.volume(), copy.volume().files(), progress).await?;
        }
        copy_missing_files(&source.image_files(), &copy.image_files(), "copying the image", progress).await?;
        self.copy_edits(at, progress).await?;
        self.copy.fence.raise(at).await?;
        Ok(Copied { at, operations: self.saved.operations })
    }

    /// Copies some pages of rows from the start of `left`. With a chunk's index, it copies the chunk's edges.
    async fn copy_rows(
        &self,
        kind: Kind,
        left: &mut KeyRange,
        pages: usize,
        progress: Progress<'_>,
    ) -> Result<()> {
        let source = &self.source.table;
        let copy = &self.copy.table;
        let title = if kind == Kind::ChunkIndex { "copying edges" } else { "copying nodes" };
        for _ in 0..pages {
            if left.is_empty() {
                break;
            }
            let mut rows = Vec::new();
            let mut chunks = Vec::new();
            for (key, row) in source.store().next_page(left, ROWS_AT_ONCE).await? {
                let id = Keys::id_in(&key);
                // Keys sort by their salt, which is spread evenly, so the salt tells how far we have come.
                progress(title, Keys::salt_in(&key).into(), 256);
                if kind == Kind::Nodes && !source.layout().is_imported(NodeId(id)) {
                    continue;
                }
                chunks.extend((kind == Kind::ChunkIndex).then(|| source.layout().chunk_of(NodeId(id))));
                let to = copy.key(kind, id);
                let moved = |cell: Cell| Ok(Cell { value: record::moved(&key, &to, &cell.value)?, ..cell });
                let cells = row.0.into_iter().map(moved).collect::<Result<Vec<_>>>()?;
                rows.push(RowWrite::set(to, cells));
            }
            copy.store().write(rows).await?;
            self.copy_edges(chunks).await?;
        }
        Ok(())
    }

    async fn copy_edges(&self, chunks: Vec<Chunk>) -> Result<()> {
        let job = |chunk| {
            let source = self.source.edges.clone();
            let copy = self.copy.edges.clone();
            async move {
                let to = copy.file(chunk);
                if to.exists().await? { Ok(()) } else { source.file(chunk).copy_to(&to).await }
            }
        };
        in_parallel(chunks, job, drop).await
    }

    /// Writes the operations again. Before each bookmark, it raises the copy's counters above every id so far.
    async fn copy_edits(&mut self, at: Timestamp, progress: Progress<'_>) -> Result<()> {
        let after = self.saved.last_operation.unwrap_or((Timestamp::ZERO, OperationId(0)));
        let created = self.source.table.created().millis();
        let mut log = self.source.log.read_after(after, at);
        loop {
            let mut bookmark = self.saved.clone();
            let mut highest: BTreeMap<Chunk, NodeId> = BTreeMap::new();
            let mut highest_operation = None;
            for _ in 0..PAGES_PER_BOOKMARK {
                let Some(page) = log.next_up_to(OPERATIONS_AT_ONCE).await? else { break };
                for id in self.write_operations(&page).await? {
                    let highest = highest.entry(self.copy.table.layout().chunk_of(id)).or_insert(id);
                    *highest = id.max(*highest);
                }
                highest_operation = page.iter().map(|operation| operation.id).max().max(highest_operation);
                bookmark.operations += page.len();
                let last = &page[page.len() - 1];
                bookmark.last_operation = Some((last.time, last.id));
                progress("copying edits", last.time.millis() - created, at.millis() - created);
            }
            let Some(highest_operation) = highest_operation else { return Ok(()) };
            let use_up = |id| {
                let ids = self.copy.ids.clone();
                async move { ids.use_up_node_id(id).await }
            };
            in_parallel(highest.into_values(), use_up, drop).await?;
            self.copy.ids.use_up_operation_id(highest_operation).await?;
            self.save(bookmark).await?;
        }
    }

    /// Writes some operations to the copy as committed and finished, and returns the nodes that they made.
    async fn write_operations(&self, operations: &[Arc<Operation>]) -> Result<Vec<NodeId>> {
        let Stores { table, nodes, links, log, locks, .. } = self.copy;
        let all_changes = self
            .source
            .log
            .changes(&operations.iter().map(|operation| operation.id).collect::<Vec<_>>())
            .await?;
        let ids: Vec<NodeId> =
            all_changes.iter().flat_map(|changes| changes.new_nodes.iter().copied()).collect();
        let made: Vec<Node> =
            self.source.nodes.get_many(&ids).await?.into_iter().map(Arc::unwrap_or_clone).collect();
        let mut rows = nodes.rows(&made);
        for (operation, changes) in operations.iter().zip(&all_changes) {
            rows.extend(log.rows(operation, changes));
            rows.push(log.committed_row(operation.id));
            rows.extend(links.rows(&changes.links));
            rows.extend(
                operation
                    .old_root_ids()
                    .into_iter()
                    .map(|root| locks.retirement_row(root, operation.event())),
            );
        }
        table.write_merged(rows).await?;
        Ok(ids)
    }
}
