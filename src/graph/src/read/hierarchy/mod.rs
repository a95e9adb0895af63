//! Walks the trees of nodes: `up` to the roots and `down` to the leaves. `lives` says when each node existed.

mod down;
mod lives;
pub(super) mod root_lookup;
mod up;

use std::sync::Arc;

use crate::model::Layout;
use crate::storage::{ChunkIndexStore, NodeStore, OperationLog, ParentLinks, RootLocks, Stores, TableStore};

/// Answers questions about the trees of one table.
#[derive(Clone)]
pub(crate) struct Hierarchy {
    table: Arc<TableStore>,
    nodes: NodeStore,
    chunk_indexes: ChunkIndexStore,
    links: ParentLinks,
    locks: RootLocks,
    log: OperationLog,
}

impl Hierarchy {
    pub(crate) fn new(stores: &Stores) -> Self {
        let Stores { table, nodes, chunk_indexes, links, locks, log, .. } = stores.clone();
        Self { table, nodes, chunk_indexes, links, locks, log }
    }

    pub(crate) fn layout(&self) -> &Layout {
        self.table.layout()
    }
}
