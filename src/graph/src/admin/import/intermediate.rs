//! The intermediate results that the jobs of an import leave for one another. They are deleted at the end.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use store::{Cell, Key, RowWrite, Timestamp};

use crate::error::{Error, Result};
use crate::ids::L2Id;
use crate::model::{Chunk, Edge, KnownEdge, ParentPointer};
use crate::record;
use crate::storage::{Kind, Registry, Stage, TableStore, VALUE};

/// A result of the top layers can be larger than a cell, so results are cut into rows of this size.
const PAGE_BYTES: usize = 32 << 20;

/// The passes over the chunks of a layer. Their numbers are part of the stored keys.
#[derive(Clone, Copy)]
pub(super) enum Pass {
    /// Each chunk tells its neighbours of the edges that lead into them.
    ShareEdges = 0,
    /// Each chunk makes its nodes, from layer 2 up to the roots.
    BottomUp = 1,
    /// Each chunk tells the chunks below it the ancestors of their nodes.
    TopDown = 2,
}

/// The results that a chunk can have.
#[derive(Clone, Copy)]
pub(super) enum Intermediate {
    /// The edges that other chunks list as leading into this one, with a column for each of those chunks.
    IncomingEdges,
    /// The chunk's [`Frontier`].
    Frontier,
    /// The pointers to the nodes that were made in this chunk.
    OwnPointers,
    /// The pointers above the chunk's frontier, which higher chunks have made.
    OuterPointers,
    /// The marker that a pass has finished with this chunk, with the nodes that it counted.
    Done(Pass),
}

/// The active edges that lead out of a chunk.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Frontier {
    /// Each edge, with the L2 node at its end inside the chunk.
    pub(super) ends: Vec<(Edge, L2Id)>,
    /// The pointers above those L2 nodes, as far up as this chunk.
    pub(super) pointers: Vec<ParentPointer>,
}

/// Reads and writes the intermediate results of one import.
#[derive(Clone)]
pub(super) struct IntermediateResults {
    table: Arc<TableStore>,
    registry: Registry,
}

impl IntermediateResults {
    pub(super) fn new(table: Arc<TableStore>, registry: Registry) -> Self {
        Self { table, registry }
    }

    fn key(&self, result: Intermediate, chunk: Chunk) -> Key {
        let tag = match result {
            Intermediate::IncomingEdges => 0,
            Intermediate::Frontier => 1,
            Intermediate::OwnPointers => 2,
            Intermediate::OuterPointers => 3,
            Intermediate::Done(pass) => 4 + pass as u8,
        };
        [self.table.key(Kind::Intermediate, self.table.layout().chunk_id(chunk)), vec![tag]].concat()
    }

    fn page_key(&self, result: Intermediate, chunk: Chunk, page: usize) -> Key {
        [&self.key(result, chunk)[..], &(page as u32).to_be_bytes()].concat()
    }

    /// Makes the writes that store a result. A reader knows the last page by its not being full.
    pub(super) fn rows(&self, result: Intermediate, chunk: Chunk, value: &impl Serialize) -> Vec<RowWrite> {
        let bytes = record::encode(&self.key(result, chunk), value);
        let row = |page| {
            let value = bytes.slice(page * PAGE_BYTES..bytes.len().min((page + 1) * PAGE_BYTES));
            RowWrite::set(
                self.page_key(result, chunk, page),
                [Cell { column: VALUE.into(), time: Timestamp::ZERO, value }],
            )
        };
        (0..=bytes.len() / PAGE_BYTES).map(row).collect()
    }

    pub(super) async fn read<T: DeserializeOwned>(
        &self,
        result: Intermediate,
        chunk: Chunk,
    ) -> Result<Option<T>> {
        let mut bytes = Vec::new();
        for page in 0.. {
            let row = self.table.store().read_row(self.page_key(result, chunk, page)).await?;
            let Some(cell) = row.get(VALUE) else { return Ok(None) };
            bytes.extend_from_slice(&cell.value);
            if cell.value.len() < PAGE_BYTES {
                break;
            }
        }
        record::decode(&self.key(result, chunk), &bytes).map(Some)
    }

    /// Makes the write by which the chunk `from` tells the chunk `to` of the edges between them.
    pub(super) fn incoming_edges_row(&self, from: Chunk, to: Chunk, edges: &[KnownEdge]) -> RowWrite {
        let column = self.table.layout().chunk_id(from).to_be_bytes();
        record::put(self.key(Intermediate::IncomingEdges, to), &column, edges)
    }

    pub(super) async fn incoming_edges(&self, chunk: Chunk) -> Result<Vec<KnownEdge>> {
        let key = self.key(Intermediate::IncomingEdges, chunk);
        let mut edges = Vec::new();
        for cell in self.table.store().read_row(key.clone()).await?.0 {
            edges.extend(record::decode::<Vec<KnownEdge>>(&key, &cell.value)?);
        }
        Ok(edges)
    }

    /// Fails if the results that were just read may have been incomplete. Call it after reading, because another
    /// process that finishes the same import deletes them.
    pub(super) async fn ensure_not_deleted(&self) -> Result<()> {
        let name = self.table.name();
        match self.registry.entry(name).await? {
            Some(entry) if entry.id == self.table.entry().id && entry.stage == Stage::Building => Ok(()),
            _ => Err(Error::Refused(format!("another process has finished or replaced table {name}"))),
        }
    }

    pub(super) async fn delete_all(&self) -> Result<()> {
        Ok(self.table.store().delete_all(self.table.keys().all_of(Kind::Intermediate)).await?)
    }
}
