//! Verifies that the roots are exactly the connected components of the active edges.
//!
//! The active edges are worked out afresh from the edge files and the log. Each chunk is then compared with
//! the trees above it, and totals show that the trees hold nothing else. Memory follows the number of edits.

use std::sync::Arc;

use store::Timestamp;

use crate::collections::{Map, distinct};
use crate::node::{Branch, Node, Piece};
use crate::{Chunk, Counts, Edge, Error, Graph, NodeId, Progress, Result, counting, in_parallel};

/// For each chunk, whether each edge that edits have changed is active.
type Edited = Map<Chunk, Map<Edge, bool>>;

#[derive(Default)]
struct Tally {
    counts: Counts,
    /// Nodes that are not roots, less the children that branches list.
    unlisted_nodes: i64,
    /// Ends of active edges between chunks, less those that branches list.
    unlisted_ends: i64,
}

fn ensure(holds: bool, fault: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::damaged(fault())) }
}

impl Graph {
    /// Checks the present state, while edits go on, and returns its size.
    pub async fn check(self: &Arc<Self>, progress: Progress<'_>) -> Result<Counts> {
        self.volume().ensure_present().await?;
        let at = self.seal().await?;
        let mut edited = Edited::default();
        for operation in self.operations_between(Timestamp::ZERO, at).await? {
            for (edges, is_active) in [(&operation.added, true), (&operation.removed, false)] {
                for (edge, end) in edges.iter().flat_map(|&edge| edge.ends().map(|end| (edge, end))) {
                    edited.entry(self.layout().chunk_of(end)).or_default().insert(edge, is_active);
                }
            }
        }
        let edited = Arc::new(edited);
        let mut sum = Tally::default();
        let mut step = counting(progress, "checking", self.layout().chunk_count(2));
        let job = |chunk| {
            let graph = self.clone();
            let edited = edited.clone();
            async move { graph.check_chunk(chunk, edited.get(&chunk), at).await }
        };
        in_parallel(self.layout().chunks(2), job, |tally| {
            sum.counts += tally.counts;
            sum.unlisted_nodes += tally.unlisted_nodes;
            sum.unlisted_ends += tally.unlisted_ends;
            step(());
        })
        .await?;
        ensure(sum.unlisted_ends == 0, || "its trees hold edges that are not active".into())?;
        ensure(sum.unlisted_nodes == 0, || "its trees hold nodes that no supervoxel leads to".into())?;
        let imported = self.imported_counts().await?.supervoxels;
        ensure(sum.counts.supervoxels == imported, || {
            format!("it has {} of {imported} supervoxels", sum.counts.supervoxels)
        })?;
        Ok(sum.counts)
    }

    async fn check_chunk(
        &self,
        chunk: Chunk,
        edited: Option<&Map<Edge, bool>>,
        at: Timestamp,
    ) -> Result<Tally> {
        let supervoxels = self.supervoxels_in(chunk).await?;
        if supervoxels.is_empty() {
            return Ok(Tally::default());
        }
        let mut is_active: Map<Edge, bool> = self
            .edge_file(chunk)
            .all()
            .await?
            .iter()
            .map(|known| (known.edge, known.active_at_import))
            .collect();
        is_active.extend(edited.into_iter().flatten());
        let active = is_active.into_iter().filter(|&(_, is_active)| is_active).map(|(edge, _)| edge);
        let (inner, outgoing): (Vec<Edge>, Vec<Edge>) =
            active.partition(|&edge| self.layout().layer_of(edge) == 2);

        let ancestry =
            self.ancestry(&supervoxels.iter().map(|&id| id.into()).collect::<Vec<_>>(), at).await?;
        let way_of =
            |supervoxel| supervoxels.binary_search(&supervoxel).map_or(&[][..], |index| ancestry.way(index));
        let nodes = self.nodes(&distinct(ancestry.ways().flatten().copied())).await?;
        let nodes: Map<NodeId, &Node> = nodes.iter().map(|node| (node.id, &**node)).collect();
        let roots: Vec<NodeId> = distinct(ancestry.ways().filter_map(|way| way.last().copied()));
        for (root, life) in roots.iter().zip(self.lives_of_roots(&roots).await?) {
            ensure(life.includes(at), || format!("supervoxels lead to root {root}, which is not current"))?;
        }

        let index = self.chunk_indexes([supervoxels[0]]).await?.remove(&chunk);
        let mut tally = Tally { unlisted_ends: outgoing.len() as i64, ..Tally::default() };
        tally.counts.supervoxels = supervoxels.len() as u64;
        for expected in Piece::gather(&supervoxels, inner) {
            let first = expected.supervoxels[0];
            let way = way_of(expected.supervoxels[0]);
            let stored = way.first().and_then(|id| nodes[id].piece());
            let is_same = stored.is_some_and(|piece| {
                piece.supervoxels == expected.supervoxels && piece.edges == expected.edges
            });
            let is_shared = expected.supervoxels.iter().all(|&other| way_of(other) == way);
            let has_origin = |&id| {
                let imported = index.as_ref().and_then(|index| index.imported_piece(id));
                imported.is_some_and(|imported| nodes[&way[0]].origins().binary_search(&imported).is_ok())
            };
            ensure(is_same && is_shared && expected.supervoxels.iter().all(has_origin), || {
                format!("the layer-2 node of supervoxel {first} does not match the active edges")
            })?;
            tally.add_way(way, &nodes, self.layout().layers())?;
        }
        for edge in outgoing {
            let side = usize::from(self.layout().chunk_of(edge.ends()[0]) != chunk);
            let way = way_of(edge.ends()[side]);
            let joint = way.iter().position(|node| node.layer() == self.layout().layer_of(edge));
            let is_held = joint.and_then(|joint| {
                let branch = nodes[&way[joint]].branch()?;
                let bridge =
                    branch.bridges[branch.bridges.binary_search_by_key(&edge, |bridge| bridge.edge).ok()?];
                let is_routed = way[..joint]
                    .windows(2)
                    .all(|step| branch.routes.binary_search(&(step[0], step[1])).is_ok());
                Some(is_routed && bridge.pieces[side] == way[0])
            });
            ensure(is_held == Some(true), || {
                format!("the active edge {edge} is not in the tree above its ends")
            })?;
        }
        Ok(tally)
    }
}

impl Tally {
    /// Each branch is examined and counted once: from the piece that its first children lead down to.
    fn add_way(&mut self, way: &[NodeId], nodes: &Map<NodeId, &Node>, layers: u8) -> Result<()> {
        for step in way.windows(2) {
            ensure(nodes[&step[1]].children().binary_search(&step[0]).is_ok(), || {
                format!("node {} does not hold {}", step[1], step[0])
            })?;
        }
        self.counts.layer2_nodes += 1;
        self.unlisted_nodes += 1;
        for step in way.windows(2).take_while(|step| nodes[&step[1]].children()[0] == step[0]) {
            let id = step[1];
            let node = nodes[&step[1]];
            let routes = node.branch().iter().flat_map(|branch| branch.routes.iter().copied()).collect();
            let is_connected = match &*Branch::gather(node.bridges().to_vec(), &routes) {
                [] => node.children().len() == 1,
                [whole] => whole.children == node.children(),
                _ => false,
            };
            ensure(is_connected, || format!("the children of node {id} are not connected"))?;
            self.counts.roots += u64::from(id.layer() == layers);
            self.unlisted_nodes += i64::from(id.layer() < layers) - node.children().len() as i64;
            self.unlisted_ends -= 2 * node.bridges().len() as i64;
        }
        Ok(())
    }
}
