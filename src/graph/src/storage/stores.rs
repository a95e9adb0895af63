//! Opens all the stores of one table.

use std::sync::Arc;

use super::chunk_index::ChunkIndexStore;
use super::edges::EdgeStore;
use super::environment::Environment;
use super::fence::SnapshotFence;
use super::id_allocator::IdAllocator;
use super::idempotency::IdempotencyRecords;
use super::intents::WriteIntents;
use super::log_index::LogIndex;
use super::nodes::NodeStore;
use super::operations::OperationLog;
use super::parent_links::ParentLinks;
use super::registry::TableEntry;
use super::root_locks::RootLocks;
use super::sandbox;
use super::table::TableStore;
use crate::error::Result;

/// The stores of one table. Each is a cheap handle, and the layers above keep clones of those that they use.
#[derive(Clone)]
pub(crate) struct Stores {
    pub(crate) table: Arc<TableStore>,
    pub(crate) nodes: NodeStore,
    pub(crate) chunk_indexes: ChunkIndexStore,
    pub(crate) links: ParentLinks,
    pub(crate) edges: EdgeStore,
    pub(crate) log: OperationLog,
    pub(crate) index: LogIndex,
    pub(crate) locks: RootLocks,
    pub(crate) intents: WriteIntents,
    pub(crate) idempotency: IdempotencyRecords,
    pub(crate) fence: SnapshotFence,
    pub(crate) ids: IdAllocator,
}

impl Stores {
    pub(crate) fn open(env: Arc<Environment>, name: &str, entry: TableEntry) -> Result<Self> {
        let store = sandbox::view(env.store(), &entry);
        let table = Arc::new(TableStore::open(env, name, entry, store)?);
        let log = OperationLog::new(table.clone());
        Ok(Self {
            nodes: NodeStore::new(table.clone(), log.clone()),
            chunk_indexes: ChunkIndexStore::new(table.clone()),
            links: ParentLinks::new(table.clone()),
            edges: EdgeStore::new(table.clone()),
            locks: RootLocks::new(table.clone(), log.clone()),
            intents: WriteIntents::new(table.clone()),
            idempotency: IdempotencyRecords::new(table.clone()),
            fence: SnapshotFence::new(table.clone()),
            ids: IdAllocator::new(table.clone()),
            index: LogIndex::new(table.clone(), log.clone()),
            log,
            table,
        })
    }
}
