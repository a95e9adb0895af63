//! An index of operations by place: for each chunk, the supervoxels there that each was about.

use std::sync::Arc;

use store::{RowWrite, Timestamp};

use crate::collections::{Set, distinct};
use crate::keys::{Keys, Kind};
use crate::{Graph, Operation, OperationId, Result, SupervoxelId, record};

impl Graph {
    /// The id of the layer-2 chunk of a supervoxel.
    pub(crate) fn chunk_row(&self, supervoxel: SupervoxelId) -> u64 {
        self.layout().chunk_id(self.layout().chunk_of(supervoxel))
    }

    /// Files it under its clicks, and under the lower end of each edge that it changes.
    pub(super) fn place_rows(&self, operation: &Operation) -> Vec<RowWrite> {
        let ends = operation.changes().map(|(edge, _)| edge.ends()[0]);
        let supervoxels = distinct(operation.clicked().into_iter().chain(ends));
        let row = |here: &[SupervoxelId]| {
            record::put(
                self.keys.row(Kind::Places, self.chunk_row(here[0])),
                &operation.id.0.to_be_bytes(),
                here,
            )
        };
        supervoxels.chunk_by(|&a, &b| self.chunk_row(a) == self.chunk_row(b)).map(row).collect()
    }

    /// The operations that are filed under any of `supervoxels`, oldest first, in two round trips.
    pub(crate) async fn operations_at(&self, supervoxels: &Set<SupervoxelId>) -> Result<Vec<Arc<Operation>>> {
        let chunks: Set<u64> = supervoxels.iter().map(|&id| self.chunk_row(id)).collect();
        let mut ids = Vec::new();
        for (key, row) in self.rows(Kind::Places, &distinct(chunks), Timestamp::MAX).await? {
            for cell in &row.0 {
                if record::decode::<Vec<SupervoxelId>>(&key, &cell.value)?
                    .iter()
                    .any(|id| supervoxels.contains(id))
                {
                    ids.push(OperationId(Keys::id_in(&cell.column)));
                }
            }
        }
        self.operations(ids).await
    }
}
