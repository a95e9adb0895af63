//! Who changed what and when: the lineage of roots, their change logs, credit, and searches of the log.

pub(crate) mod change_log;
pub(crate) mod credit;
pub(crate) mod lineage;
pub(crate) mod search;
mod totals;

use std::sync::Arc;

use crate::commit::Snapshots;
use crate::read::{Hierarchy, VoxelCounts};
use crate::storage::{LogIndex, OperationLog, SnapshotFence, Stores, TableStore};

/// Answers questions about the edits of one table.
pub(crate) struct History {
    table: Arc<TableStore>,
    log: OperationLog,
    index: LogIndex,
    fence: SnapshotFence,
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
        let Stores { table, log, index, fence, .. } = stores.clone();
        Self { table, log, index, fence, hierarchy, voxel_counts, snapshots }
    }
}
