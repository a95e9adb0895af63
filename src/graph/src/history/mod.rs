//! Who changed what and when: the lineage of roots, their change logs, credit, and searches of the log.

pub(crate) mod change_log;
pub(crate) mod credit;
pub(crate) mod lineage;
pub(crate) mod search;

use std::sync::Arc;

use crate::commit::Snapshots;
use crate::read::{Hierarchy, VoxelCounts};
use crate::storage::{OperationLog, Stores, TableStore};

/// Answers questions about the edits of one table.
pub(crate) struct History {
    table: Arc<TableStore>,
    log: OperationLog,
    hierarchy: Hierarchy,
    voxel_counts: VoxelCounts,
    snapshots: Snapshots,
}

impl History {
    pub(crate) fn new(
        stores: &Stores,
        hierarchy: Hierarchy,
        voxel_counts: VoxelCounts,
        snapshots: Snapshots,
    ) -> Self {
        Self { table: stores.table.clone(), log: stores.log.clone(), hierarchy, voxel_counts, snapshots }
    }
}
