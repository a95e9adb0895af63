//! Copies a table with its history to another store, as it stood at one moment, while edits go on.
//!
//! What the import wrote never changes, and is copied as it is, as are labels, reviews and publications. The
//! operations up to a snapshot are then written again from their records. So the copy holds no lock, and nothing
//! of an unfinished edit.

use std::collections::BTreeMap;
use std::sync::Arc;

use store::{Cell, Key, Mutation, RowWrite, Timestamp};

use crate::error::Result;
use crate::ids::NodeId;
use crate::model::{Chunk, Node, Operation};
use crate::record;
use crate::storage::{Keys, Kind, Stores, copy_files, copy_volume};
use crate::support::{Progress, counting, in_parallel};

const ROWS_AT_ONCE: usize = 256;
const OPERATIONS_AT_ONCE: usize = 128;
/// The kinds of row that are copied cell by cell. Of the nodes, only the imported ones are.
const COPIED_KINDS: [Kind; 7] = [
    Kind::Counts,
    Kind::ChunkIndex,
    Kind::Nodes,
    Kind::Labels,
    Kind::Published,
    Kind::PublishedParts,
    Kind::Reviews,
];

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
}

impl<'a> Copier<'a> {
    pub(crate) fn new(source: &'a Stores, copy: &'a Stores) -> Self {
        Self { source, copy }
    }

    /// `at` must be the time of a snapshot of the source.
    pub(crate) async fn run(&self, at: Timestamp, progress: Progress<'_>) -> Result<Copied> {
        let source = &self.source.table;
        let copy = &self.copy.table;
        let chunks = self.copy_rows(progress).await?;
        self.copy_edges(&chunks, progress).await?;
        if copy.entry().contents.volume_location.is_none() {
            copy_volume(source.volume(), copy.volume().files(), progress).await?;
        }
        copy_files(&source.image_files(), &copy.image_files(), "copying the image", progress).await?;
        let operations = self.source.log.between(Timestamp::ZERO, at).await?;
        self.copy_edits(&operations, progress).await?;
        self.copy.fence.raise(at).await?;
        Ok(Copied { at, operations: operations.len() })
    }

    /// Copies the rows of [`COPIED_KINDS`], and returns the chunks that have supervoxels.
    async fn copy_rows(&self, progress: Progress<'_>) -> Result<Vec<Chunk>> {
        let source = &self.source.table;
        let copy = &self.copy.table;
        let mut chunks = Vec::new();
        for kind in COPIED_KINDS {
            let mut range = source.keys().all_of(kind);
            while !range.is_empty() {
                let mut rows = Vec::new();
                for (key, row) in source.store().next_page(&mut range, ROWS_AT_ONCE).await? {
                    let id = Keys::id_in(&key);
                    // Keys sort by their salt, which is spread evenly, so the salt tells how far we have come.
                    progress("copying nodes", Keys::salt_in(&key).into(), 256);
                    if kind == Kind::Nodes && !source.layout().is_imported(NodeId(id)) {
                        continue;
                    }
                    chunks.extend((kind == Kind::ChunkIndex).then(|| source.layout().chunk_of(NodeId(id))));
                    let to = copy.key(kind, id);
                    let moved =
                        |cell: Cell| Ok(Cell { value: record::moved(&key, &to, &cell.value)?, ..cell });
                    let cells = row.0.into_iter().map(moved).collect::<Result<Vec<_>>>()?;
                    rows.push(RowWrite::set(to, cells));
                }
                copy.store().write(rows).await?;
            }
        }
        Ok(chunks)
    }

    async fn copy_edges(&self, chunks: &[Chunk], progress: Progress<'_>) -> Result<()> {
        let job = |chunk| {
            let source = self.source.edges.clone();
            let copy = self.copy.edges.clone();
            async move { source.file(chunk).copy_to(&copy.file(chunk)).await }
        };
        in_parallel(chunks.iter().copied(), job, counting(progress, "copying edges", chunks.len() as u64))
            .await
    }

    /// Writes the operations again, and then raises the copy's counters above every id that they used.
    async fn copy_edits(&self, operations: &[Arc<Operation>], progress: Progress<'_>) -> Result<()> {
        let mut highest: BTreeMap<Chunk, NodeId> = BTreeMap::new();
        for (some, done) in operations.chunks(OPERATIONS_AT_ONCE).zip((0..).step_by(OPERATIONS_AT_ONCE)) {
            progress("copying edits", done, operations.len() as u64);
            for id in self.write_operations(some).await? {
                let highest = highest.entry(self.copy.table.layout().chunk_of(id)).or_insert(id);
                *highest = id.max(*highest);
            }
        }
        let use_up = |id| {
            let ids = self.copy.ids.clone();
            async move { ids.use_up_node_id(id).await }
        };
        in_parallel(highest.into_values(), use_up, drop).await?;
        if let Some(last) = operations.iter().map(|operation| operation.id).max() {
            self.copy.ids.use_up_operation_id(last).await?;
        }
        Ok(())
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
        // The store takes each key only once in a write, and several operations may write to one row.
        let mut merged: BTreeMap<Key, Vec<Mutation>> = BTreeMap::new();
        rows.into_iter().for_each(|row| merged.entry(row.key).or_default().extend(row.mutations));
        table
            .store()
            .write(merged.into_iter().map(|(key, mutations)| RowWrite { key, mutations }).collect())
            .await?;
        Ok(ids)
    }
}
