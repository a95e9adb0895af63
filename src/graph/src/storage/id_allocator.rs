//! Hands out ids for new operations and nodes, from counters in the store that all servers share.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::keys::Kind;
use super::table::TableStore;
use crate::error::{Error, Result};
use crate::ids::{NodeId, OperationId};
use crate::model::Chunk;

/// Each chunk has a counter under its own id. Operations are counted under this id, which no chunk has.
const OPERATIONS: u64 = 0;
const LARGEST_BLOCK: u32 = 64;
/// A block is dropped at this age, so that ids from different servers stay roughly in the order of time.
const BLOCK_LIFE: Duration = Duration::from_secs(1);

/// Numbers taken in advance from a counter that every edit needs, so that its store node is not overloaded.
///
/// It holds the unused numbers, the size of the block, and when it was taken.
/// Blocks grow only while edits come quickly, so a quiet table's ids have no gaps.
#[derive(Default)]
struct Block(Mutex<Option<(Range<u64>, u32, Instant)>>);

impl Block {
    /// Takes `count` numbers and returns the first. If the block cannot supply them, the error is the size that
    /// the next block should have.
    fn take(&self, count: u32) -> std::result::Result<u64, u32> {
        match self.0.lock().as_mut().filter(|block| block.2.elapsed() < BLOCK_LIFE) {
            Some((left, ..)) if left.end - left.start >= count.into() => {
                left.start += u64::from(count);
                Ok(left.start - u64::from(count))
            }
            Some((_, size, _)) => Err((2 * *size).min(LARGEST_BLOCK).max(count)),
            None => Err(count),
        }
    }
}

/// Hands out the ids of a table.
#[derive(Clone)]
pub(crate) struct IdAllocator {
    table: Arc<TableStore>,
    operation_ids: Arc<Block>,
    root_ids: Arc<Block>,
}

impl IdAllocator {
    pub(super) fn new(table: Arc<TableStore>) -> Self {
        Self { table, operation_ids: Arc::default(), root_ids: Arc::default() }
    }

    /// Reserves `count` consecutive numbers of a counter, which starts at zero, and returns the first.
    async fn reserve(&self, counter: u64, count: u32, block: &Block) -> Result<u64> {
        let size = match block.take(count) {
            Ok(first) => return Ok(first),
            Err(size) => size,
        };
        let end = self.table.store().increment(self.table.key(Kind::Counter, counter), size).await?;
        let first = end - u64::from(size);
        *block.0.lock() = Some((first + u64::from(count)..end, size, Instant::now()));
        Ok(first)
    }

    pub(crate) async fn new_operation_id(&self) -> Result<OperationId> {
        Ok(OperationId(1 + self.reserve(OPERATIONS, 1, &self.operation_ids).await?))
    }

    /// Reserves `count` consecutive node ids in a chunk, and returns the first.
    pub(crate) async fn new_node_ids(&self, chunk: Chunk, count: u32) -> Result<NodeId> {
        let layout = self.table.layout();
        // Only the top chunk is needed by every edit, so only its ids are worth taking in blocks.
        let none = Block::default();
        let block = if chunk.layer == layout.layers() { &*self.root_ids } else { &none };
        let number = self.reserve(layout.chunk_id(chunk), count, block).await?;
        let first = layout.first_edit_counter(chunk.layer);
        // The last quarter of the chunk's range is kept for the temporary ids of `Layout::draft_id`.
        if number + u64::from(count) > first / 2 {
            return Err(Error::Refused(format!(
                "chunk {chunk} of layer {} has no ids left for new nodes",
                chunk.layer
            )));
        }
        Ok(layout.id(chunk.layer, chunk.position, first + number))
    }

    /// Makes sure that no later operation gets this id, or a lower one.
    pub(crate) async fn use_up_operation_id(&self, id: OperationId) -> Result<()> {
        self.raise(OPERATIONS, id.0).await
    }

    /// Makes sure that no later node in the same chunk gets this id of an edited node, or a lower one.
    pub(crate) async fn use_up_node_id(&self, id: NodeId) -> Result<()> {
        let layout = self.table.layout();
        self.raise(layout.chunk_id_of(id), layout.counter_of(id) - layout.first_edit_counter(id.layer()) + 1)
            .await
    }

    async fn raise(&self, counter: u64, to: u64) -> Result<()> {
        let mut value = self.table.store().increment(self.table.key(Kind::Counter, counter), 0).await?;
        while value < to {
            value = self
                .table
                .store()
                .increment(
                    self.table.key(Kind::Counter, counter),
                    u32::try_from(to - value).unwrap_or(u32::MAX),
                )
                .await?;
        }
        Ok(())
    }
}
