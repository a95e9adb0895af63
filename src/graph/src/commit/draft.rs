//! Turns a plan into everything that its commit will write.

use std::collections::BTreeMap;
use std::time::Duration;

use futures::future::try_join_all;
use store::Timestamp;

use super::in_flight::{InFlight, InFlightGuard};
use crate::error::{Error, Result};
use crate::ids::{NodeId, SupervoxelId, UserId};
use crate::model::{Action, Chunk, EditPlan, Layout, Node, Operation, Rebuilt, rebuild};
use crate::storage::{Changes, ChunkIndexes, Link, Stores};
use crate::support::{Map, distinct};

/// An operation with its new nodes and parent links, none of which has been written yet.
pub(super) struct Draft {
    pub(super) operation: Operation,
    /// The new nodes, sorted by id.
    pub(super) nodes: Vec<Node>,
    pub(super) changes: Changes,
}

impl Draft {
    /// Builds the new nodes and dates the operation. It takes one round trip, to get the ids.
    ///
    /// The operation is dated `lead` later than it could be, and is in flight until the guard is dropped.
    pub(super) async fn new(
        stores: &Stores,
        in_flight: &InFlight,
        user: UserId,
        action: &Action,
        plan: EditPlan,
        lead: Duration,
    ) -> Result<(Self, InFlightGuard)> {
        let Stores { table, ids, chunk_indexes, fence, .. } = stores;
        let layout = table.layout();
        // A trial run with temporary ids tells how many real ones each chunk needs.
        let mut needed: BTreeMap<Chunk, u64> = BTreeMap::new();
        rebuild(&plan, layout, |chunk| layout.draft_id(chunk, needed.entry(chunk).or_default()));
        let l2_chunks: Vec<Chunk> = needed.keys().copied().filter(|chunk| chunk.layer == 2).collect();
        let (id, first_ids, indexes) = futures::try_join!(
            ids.new_operation_id(),
            try_join_all(needed.iter().map(|(&chunk, &count)| ids.new_node_ids(chunk, count as u32))),
            chunk_indexes.get_many(l2_chunks)
        )?;
        let mut next: Map<Chunk, _> =
            needed.into_keys().zip(first_ids.into_iter().map(|first| first.0..)).collect();
        let next_id =
            |chunk| NodeId(next.get_mut(&chunk).and_then(Iterator::next).expect("the trial met this chunk"));
        let Rebuilt { mut nodes, old_roots, lineage } = rebuild(&plan, layout, next_id);

        // The edit must be later than the births of the roots that it retires, and than the fence. It must also be
        // later than the present millisecond, because a read of that millisecond may have been answered already.
        let floor = table.now().max(fence.last_read());
        let floor = Timestamp::from_millis(floor.millis() + lead.as_millis() as u64);
        let floor = old_roots.iter().map(|&(_, birth)| table.time_of(birth)).fold(floor, Timestamp::max);
        let (time, guard) = in_flight.start(id, floor);
        let operation = Operation {
            id,
            time,
            user,
            action: action.clone(),
            added: plan.added,
            removed: plan.removed,
            old_roots: old_roots.into_iter().map(|(root, birth)| (root.node(), birth)).collect(),
            new_roots: distinct(lineage.iter().map(|pair| pair.1.node())),
            lineage: lineage.into_iter().map(|(old, new)| (old.node(), new.node())).collect(),
        };
        nodes.sort_unstable_by_key(|node| node.id);
        nodes.iter_mut().for_each(|node| node.birth = Some(operation.event()));
        let links = links_to(&nodes, time, layout, &indexes)?;
        let changes = Changes { new_nodes: nodes.iter().map(|node| node.id).collect(), links };
        Ok((Self { operation, nodes, changes }, guard))
    }
}

/// Makes the parent links of everything that `nodes` hold directly.
fn links_to(
    nodes: &[Node],
    time: Timestamp,
    layout: &Layout,
    indexes: &ChunkIndexes,
) -> Result<Vec<(NodeId, Link)>> {
    let mut links = Vec::new();
    for node in nodes {
        let mut groups: BTreeMap<NodeId, Vec<SupervoxelId>> =
            node.children().iter().map(|&child| (child, Vec::new())).collect();
        for &supervoxel in node.supervoxels() {
            let imported = indexes[&layout.chunk_of(supervoxel)].imported_l2_node(supervoxel);
            let imported = imported.ok_or_else(|| {
                Error::damaged(format!("supervoxel {supervoxel} is not in its chunk's index"))
            })?;
            groups.entry(imported.node()).or_default().push(supervoxel);
        }
        links.extend(
            groups.into_iter().map(|(row, supervoxels)| (row, Link { time, parent: node.id, supervoxels })),
        );
    }
    Ok(links)
}
