//! Copies a table with its history to another store, as it stood at one moment, while edits go on.
//!
//! What the import wrote never changes, and is copied as it is, as are the labels. The operations up to a sealed moment are then
//! written again from their records. So the copy has no lock and nothing of an unfinished edit.

use std::collections::BTreeMap;
use std::sync::Arc;

use store::{Cell, Key, Mutation, RowWrite, Timestamp};

use crate::catalog::{Contents, Stage};
use crate::files::{copy_files, copy_volume};
use crate::keys::{Keys, Kind};
use crate::node::Node;
use crate::{Catalog, Chunk, Graph, NodeId, Operation, Progress, Result, counting, in_parallel, record};

const ROWS_AT_ONCE: usize = 256;
const OPERATIONS_AT_ONCE: usize = 128;

/// What a copy holds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Copied {
    /// The moment that it shows. Every edit that was answered before the copying began is in it.
    pub at: Timestamp,
    /// How many operations it has.
    pub operations: usize,
}

impl Catalog {
    /// Makes the table `name` a copy of `source`, with the same ids and times. It is not served until this returns.
    /// Unless `with_volume`, a volume that the source only refers to is referred to by the copy too.
    /// `add_files` is given the copy just before it is published.
    pub async fn copy(
        &self,
        name: &str,
        source: &Arc<Graph>,
        with_volume: bool,
        add_files: impl AsyncFnOnce(Arc<Graph>) -> Result<()>,
        progress: Progress<'_>,
    ) -> Result<Copied> {
        let (at, mut contents): (_, Contents) = (source.seal().await?, source.table.contents.clone());
        if with_volume || contents.foreign_volume().is_none() {
            contents.volume_location = None;
        }
        // An unfinished copy shows another moment, so it is replaced and not resumed.
        contents.origin = format!("{} at {}", source.identity(), at.millis());
        let copy = Arc::new(self.begin(name, contents, Some(source.created()), None).await?);

        source.copy_imported(&copy, progress).await?;
        if copy.table.contents.volume_location.is_none() {
            copy_volume(source.volume(), copy.volume().files(), progress).await?;
        }
        copy_files(&source.image_files(), &copy.image_files(), "copying the image", progress).await?;
        let operations = source.operations_between(Timestamp::ZERO, at).await?;
        let mut highest: BTreeMap<Chunk, NodeId> = BTreeMap::new();
        for (some, done) in operations.chunks(OPERATIONS_AT_ONCE).zip((0..).step_by(OPERATIONS_AT_ONCE)) {
            progress("copying edits", done, operations.len() as u64);
            for id in source.copy_operations(some, &copy).await? {
                highest
                    .entry(copy.layout().chunk_of(id))
                    .and_modify(|highest| *highest = id.max(*highest))
                    .or_insert(id);
            }
        }
        let use_up = |id| {
            let copy = copy.clone();
            async move { copy.use_up_node_id(id).await }
        };
        in_parallel(highest.into_values(), use_up, drop).await?;
        if let Some(last) = operations.iter().map(|operation| operation.id).max() {
            copy.use_up_operation_id(last).await?;
        }
        copy.write_seal(at).await?;
        add_files(copy.clone()).await?;
        self.advance(name, &copy.table, Stage::Building, Stage::Ready).await?;
        Ok(Copied { at, operations: operations.len() })
    }
}

impl Graph {
    async fn copy_imported(self: &Arc<Self>, copy: &Arc<Self>, progress: Progress<'_>) -> Result<()> {
        let mut chunks = Vec::new();
        for kind in [
            Kind::Counts,
            Kind::ChunkIndex,
            Kind::Nodes,
            Kind::Labels,
            Kind::Published,
            Kind::PublishedParts,
            Kind::Reviews,
        ] {
            let mut range = self.keys.all_of(kind);
            while !range.is_empty() {
                let mut rows = Vec::new();
                for (key, row) in self.store().next_page(&mut range, ROWS_AT_ONCE).await? {
                    let id = Keys::id_in(&key);
                    // Keys are scattered by their first byte after the kind, so it tells how far we are.
                    progress("copying nodes", Keys::salt_in(&key).into(), 256);
                    if kind == Kind::Nodes && !self.layout().is_imported(NodeId(id)) {
                        continue;
                    }
                    chunks.extend((kind == Kind::ChunkIndex).then(|| self.layout().chunk_of(NodeId(id))));
                    let to = copy.keys.row(kind, id);
                    let cells = row
                        .0
                        .into_iter()
                        .map(|cell| Ok(Cell { value: record::moved(&key, &to, &cell.value)?, ..cell }));
                    rows.push(RowWrite::set(to.clone(), cells.collect::<Result<Vec<_>>>()?));
                }
                copy.store().write(rows).await?;
            }
        }
        let copy_edges = |chunk| {
            let source = self.clone();
            let copy = copy.clone();
            async move { source.edge_file(chunk).copy_to(&copy).await }
        };
        in_parallel(
            chunks.iter().copied(),
            copy_edges,
            counting(progress, "copying edges", chunks.len() as u64),
        )
        .await
    }

    /// Returns the nodes that they made.
    async fn copy_operations(&self, operations: &[Arc<Operation>], copy: &Self) -> Result<Vec<NodeId>> {
        let all_changes =
            self.changes(&operations.iter().map(|operation| operation.id).collect::<Vec<_>>()).await?;
        let ids: Vec<NodeId> =
            all_changes.iter().flat_map(|changes| changes.new_nodes.iter().copied()).collect();
        let mut rows = copy
            .node_rows(&self.nodes(&ids).await?.into_iter().map(Arc::unwrap_or_clone).collect::<Vec<Node>>());
        for (operation, changes) in operations.iter().zip(&all_changes) {
            rows.extend(copy.operation_rows(operation, changes));
            rows.push(copy.committed_row(operation.id));
            rows.extend(copy.link_rows(&changes.links));
            rows.extend(operation.old_roots.iter().map(|old| copy.retirement_row(old.0, operation.event())));
        }
        let mut merged: BTreeMap<Key, Vec<Mutation>> = BTreeMap::new();
        rows.into_iter().for_each(|row| merged.entry(row.key).or_default().extend(row.mutations));
        copy.store()
            .write(merged.into_iter().map(|(key, mutations)| RowWrite { key, mutations }).collect())
            .await?;
        Ok(ids)
    }
}
