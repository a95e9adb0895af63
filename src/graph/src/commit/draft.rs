//! Turns a plan into everything that its commit will write.

use std::collections::BTreeMap;

use futures::future::try_join_all;
use store::Timestamp;

use crate::collections::{Map, distinct};
use crate::edit::{Plan, Rebuilt};
use crate::node::Node;
use crate::stored::chunk_index::ChunkIndexes;
use crate::stored::operations::Changes;
use crate::stored::parents::Link;
use crate::{Action, Chunk, Error, Graph, NodeId, Operation, Result, SupervoxelId, UserId};

pub(super) struct Draft {
    pub(super) operation: Operation,
    /// Sorted.
    pub(super) nodes: Vec<Node>,
    pub(super) changes: Changes,
}

impl Graph {
    /// Takes one round trip, for the ids.
    pub(super) async fn draft(&self, user: UserId, action: &Action, plan: Plan) -> Result<Draft> {
        let layout = self.layout();
        // A trial tells how many ids are needed.
        let mut needed: BTreeMap<Chunk, u64> = BTreeMap::new();
        plan.rebuild(layout, |chunk| layout.draft_id(chunk, needed.entry(chunk).or_default()));
        let small_chunks: Vec<_> = needed
            .keys()
            .filter(|chunk| chunk.layer == 2)
            .map(|&chunk| NodeId(layout.chunk_id(chunk)))
            .collect();
        let (id, first_ids, indexes) = futures::try_join!(
            self.new_operation_id(),
            try_join_all(needed.iter().map(|(&chunk, &count)| self.new_node_ids(chunk, count as u32))),
            self.chunk_indexes(small_chunks)
        )?;
        let mut next: Map<Chunk, _> =
            needed.into_keys().zip(first_ids.into_iter().map(|first| first.0..)).collect();
        let next_id =
            |chunk| NodeId(next.get_mut(&chunk).and_then(Iterator::next).expect("the trial met this chunk"));
        let Rebuilt { mut nodes, old_roots, lineage } = plan.rebuild(layout, next_id);

        // Later than the present millisecond, in which a read may have been answered already.
        let floor = self.now().max(*self.writer.known_seal.lock());
        let time = old_roots.iter().map(|&(_, birth)| self.time_of(birth)).fold(floor, Timestamp::max).next();
        let new_roots = distinct(lineage.iter().map(|pair| pair.1));
        let Plan { added, removed, .. } = plan;
        let operation = Operation {
            id,
            time,
            user,
            action: action.clone(),
            added,
            removed,
            old_roots,
            new_roots,
            lineage,
        };
        nodes.sort_unstable_by_key(|node| node.id);
        nodes.iter_mut().for_each(|node| node.birth = Some(operation.event()));
        let links = self.links_to(&nodes, time, &indexes)?;
        Ok(Draft {
            operation,
            changes: Changes { new_nodes: nodes.iter().map(|node| node.id).collect(), links },
            nodes,
        })
    }

    /// The links from everything that `nodes` hold directly.
    fn links_to(
        &self,
        nodes: &[Node],
        time: Timestamp,
        indexes: &ChunkIndexes,
    ) -> Result<Vec<(NodeId, Link)>> {
        let mut links = Vec::new();
        for node in nodes {
            let mut groups: BTreeMap<NodeId, Vec<SupervoxelId>> =
                node.children().iter().map(|&child| (child, Vec::new())).collect();
            for &supervoxel in node.supervoxels() {
                let imported = indexes[&self.layout().chunk_of(supervoxel)].imported_piece(supervoxel);
                let imported = imported.ok_or_else(|| {
                    Error::damaged(format!("supervoxel {supervoxel} is not in its chunk's index"))
                })?;
                groups.entry(imported).or_default().push(supervoxel);
            }
            links.extend(
                groups
                    .into_iter()
                    .map(|(row, supervoxels)| (row, Link { time, parent: node.id, supervoxels })),
            );
        }
        Ok(links)
    }
}
