//! Ids that nobody else has.

use std::ops::Range;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::keys::Kind;
use crate::{Chunk, Error, Graph, NodeId, OperationId, Result};

/// The counter of operations, under an id that no chunk has.
const OPERATIONS: u64 = 0;
const LARGEST_BLOCK: u32 = 64;
/// A block is dropped at this age, so that ids from different servers stay roughly in the order of time.
const BLOCK_LIFE: Duration = Duration::from_secs(1);

/// Numbers taken ahead from a counter that every edit needs, which would otherwise load one store node.
/// Blocks grow only while edits come quickly, so a quiet table's ids have no gaps.
#[derive(Default)]
pub(super) struct Block(Mutex<Option<(Range<u64>, u32, Instant)>>);

impl Block {
    /// The first of `count` numbers, or else the size that the next block should have.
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

impl Graph {
    /// The first of `count` consecutive numbers, counted from zero.
    async fn reserve(&self, counter: u64, count: u32, block: &Block) -> Result<u64> {
        let size = match block.take(count) {
            Ok(first) => return Ok(first),
            Err(size) => size,
        };
        let end = self.store().increment(self.keys.row(Kind::Counter, counter), size).await?;
        let first = end - u64::from(size);
        *block.0.lock() = Some((first + u64::from(count)..end, size, Instant::now()));
        Ok(first)
    }

    pub(super) async fn new_operation_id(&self) -> Result<OperationId> {
        Ok(OperationId(1 + self.reserve(OPERATIONS, 1, &self.writer.operation_ids).await?))
    }

    /// The first of `count` consecutive ids.
    pub(super) async fn new_node_ids(&self, chunk: Chunk, count: u32) -> Result<NodeId> {
        let layout = self.layout();
        let none = Block::default();
        let block = if chunk.layer == layout.layers() { &self.writer.root_ids } else { &none };
        let number = self.reserve(layout.chunk_id(chunk), count, block).await?;
        let first = layout.first_edit_counter(chunk.layer);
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

    /// The same for a node that an edit made, within its chunk.
    pub(crate) async fn use_up_node_id(&self, id: NodeId) -> Result<()> {
        let layout = self.layout();
        self.raise(
            layout.chunk_id(layout.chunk_of(id)),
            layout.counter_of(id) - layout.first_edit_counter(id.layer()) + 1,
        )
        .await
    }

    async fn raise(&self, counter: u64, to: u64) -> Result<()> {
        let mut value = 0;
        while value < to {
            value = self
                .store()
                .increment(
                    self.keys.row(Kind::Counter, counter),
                    u32::try_from(to - value).unwrap_or(u32::MAX),
                )
                .await?;
        }
        Ok(())
    }
}
