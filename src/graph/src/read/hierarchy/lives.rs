//! When nodes were born, and when roots were retired.

use store::Timestamp;

use super::Hierarchy;
use crate::error::{Error, Result};
use crate::ids::{NodeId, RootId, node_ids};
use crate::model::Life;
use crate::storage::RootState;

impl Hierarchy {
    pub(crate) async fn births(&self, ids: &[NodeId]) -> Result<Vec<Option<Timestamp>>> {
        let layout = self.layout();
        let as_supervoxel = |id: NodeId| id.as_supervoxel().filter(|&id| layout.admits(id));
        let chunks: Vec<_> =
            ids.iter().copied().filter_map(as_supervoxel).map(|id| layout.chunk_of(id)).collect();
        let (nodes, indexes) =
            futures::try_join!(self.nodes.find_many(ids), self.chunk_indexes.get_many(chunks))?;
        let births = ids.iter().zip(nodes).map(|(&id, node)| match as_supervoxel(id) {
            Some(id) => indexes[&layout.chunk_of(id)].imported_l2_node(id).map(|_| self.table.created()),
            None => node.map(|node| self.table.time_of(node.birth)),
        });
        Ok(births.collect())
    }

    /// Fails unless a node of any layer exists.
    pub(crate) async fn ensure_exists(&self, id: NodeId) -> Result<()> {
        self.births(&[id]).await?[0].map(drop).ok_or_else(|| Error::unknown_node(id))
    }

    pub(crate) async fn lives(&self, ids: &[NodeId]) -> Result<Vec<Option<Life>>> {
        let roots: Vec<RootId> = ids.iter().filter_map(|&id| self.layout().root_id(id)).collect();
        // The states are read after the nodes, so that a new root never looks current beside the one it replaced.
        let nodes = self.nodes.find_many(&node_ids(&roots)).await?;
        let mut found = nodes.into_iter().zip(self.locks.states(&roots).await?);
        let life = |&id: &NodeId| {
            let (node, state) = self.layout().root_id(id).and_then(|_| found.next())?;
            let made_by = node?.birth;
            let retired_by = if let Some(RootState::Retired(end)) = state { Some(end) } else { None };
            Some(Life { born: self.table.time_of(made_by), made_by, retired_by })
        };
        Ok(ids.iter().map(life).collect())
    }

    pub(crate) async fn root_lives(&self, roots: &[RootId]) -> Result<Vec<Life>> {
        let lives = self.lives(&node_ids(roots)).await?.into_iter().zip(roots);
        lives.map(|(life, &root)| life.ok_or_else(|| Error::unknown_root(root))).collect()
    }
}
