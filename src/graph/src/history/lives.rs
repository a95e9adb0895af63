//! When nodes were born and roots retired.

use store::Timestamp;

use crate::stored::root_state::RootState;
use crate::{Error, Event, Graph, NodeId, Result};

/// A root lives from its birth up to, but not including, its retirement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Life {
    /// When it was imported or made.
    pub born: Timestamp,
    /// The edit that made it.
    pub made_by: Option<Event>,
    /// The edit that replaced it.
    pub retired_by: Option<Event>,
}

impl Life {
    /// Whether the root was current at `at`.
    pub fn includes(&self, at: Timestamp) -> bool {
        self.born <= at && self.retired_by.is_none_or(|end| at < end.time)
    }
}

impl Graph {
    pub(crate) fn time_of(&self, birth: Option<Event>) -> Timestamp {
        birth.map_or(self.created(), |birth| birth.time)
    }

    /// The birth of each node, of any layer, or `None` for an unknown id.
    pub async fn births(&self, ids: &[NodeId]) -> Result<Vec<Option<Timestamp>>> {
        let as_supervoxel = |id: NodeId| id.as_supervoxel().filter(|&id| self.layout().admits(id));
        let supervoxels: Vec<_> = ids.iter().copied().filter_map(as_supervoxel).collect();
        let (nodes, indexes) = futures::try_join!(self.find_nodes(ids), self.chunk_indexes(supervoxels))?;
        let births = ids.iter().zip(nodes).map(|(&id, node)| match as_supervoxel(id) {
            Some(id) => indexes[&self.layout().chunk_of(id)].imported_piece(id).map(|_| self.created()),
            None => node.map(|node| self.time_of(node.birth)),
        });
        Ok(births.collect())
    }

    /// The life of each root, or `None` for any other id.
    pub async fn lives(&self, ids: &[NodeId]) -> Result<Vec<Option<Life>>> {
        let is_top = |id: &NodeId| id.layer() == self.layout().layers();
        let roots: Vec<NodeId> = ids.iter().copied().filter(is_top).collect();
        // The states are read last, so that a new root is never current beside the one it replaced.
        let mut found = self.find_nodes(&roots).await?.into_iter().zip(self.root_states(&roots).await?);
        let life = |id| {
            let (node, state) = is_top(id).then(|| found.next())??;
            let (made_by, retired_by) = match state {
                Some(RootState::Retired(end)) => (node?.birth, Some(end)),
                _ => (node?.birth, None),
            };
            Some(Life { born: self.time_of(made_by), made_by, retired_by })
        };
        Ok(ids.iter().map(life).collect())
    }

    /// The same, but any other id is an error.
    pub async fn lives_of_roots(&self, roots: &[NodeId]) -> Result<Vec<Life>> {
        let lives = self.lives(roots).await?.into_iter().zip(roots);
        lives
            .map(|(life, id)| life.ok_or_else(|| Error::NotFound(format!("there is no root {id}"))))
            .collect()
    }
}
