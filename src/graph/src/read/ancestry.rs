//! Going up: from any node to its root at a given time.
//!
//! We follow the links that we know, and ask the store only whether the roots so found were alive.
//! Where one was not, we read the links on the way to it, and those of the edit that retired it.
//! The second source makes the answer right even if that edit's server died before writing its links.

use std::sync::Arc;

use futures::future::try_join3;
use store::Timestamp;

use crate::collections::{Map, Set, distinct};
use crate::stored::chunk_index::{ChunkIndex, ChunkIndexes};
use crate::stored::parents::{Link, Links};
use crate::stored::root_state::RootState;
use crate::{Error, Event, Graph, NodeId, OperationId, Result, SupervoxelId};

/// The ways up from some nodes, all in one state of the graph.
pub(crate) struct Ancestry {
    /// For each node asked about, its way in `ways`.
    way_of: Vec<Option<usize>>,
    ways: Vec<Way>,
    /// Locks on the roots, by operations that have not committed.
    pub(crate) locks: Vec<(NodeId, Event)>,
}

struct Way {
    /// From layer 2 or above, up to a root unless a link is still unknown.
    nodes: Vec<NodeId>,
    /// The birth of the last node.
    born: Timestamp,
}

impl Ancestry {
    /// The node asked about at `index`, unless it is a supervoxel, and its ancestors. Empty if it did not exist.
    pub(crate) fn way(&self, index: usize) -> &[NodeId] {
        self.way_of[index].map_or(&[], |way| &self.ways[way].nodes)
    }

    /// Each way once.
    pub(crate) fn ways(&self) -> impl Iterator<Item = &[NodeId]> {
        self.ways.iter().map(|way| &*way.nodes)
    }
}

/// Where a climb begins.
#[derive(Clone, Copy)]
struct Start<'a> {
    /// For a supervoxel, its imported piece.
    node: NodeId,
    supervoxel: Option<SupervoxelId>,
    /// Knows the imported ancestors of `node`.
    index: &'a ChunkIndex,
}

/// What one request has learnt.
struct Climb<'a> {
    graph: &'a Graph,
    at: Timestamp,
    links: Map<NodeId, Option<Arc<Links>>>,
    rows_read: Set<NodeId>,
    retirements: Map<NodeId, Event>,
    edits_read: Set<OperationId>,
}

impl Climb<'_> {
    fn links_of(&mut self, node: NodeId) -> &mut Option<Arc<Links>> {
        self.links.entry(node).or_insert_with(|| self.graph.cached_links(node))
    }

    fn step(&mut self, node: NodeId, supervoxel: Option<SupervoxelId>) -> Option<(NodeId, Timestamp)> {
        let at = self.at;
        self.links_of(node).as_ref()?.newest(supervoxel, at).map(|link| (link.parent, link.time))
    }

    fn learn(&mut self, node: NodeId, link: &Link) {
        Arc::make_mut(self.links_of(node).get_or_insert_default()).add(link);
        self.graph.cache_link(node, link);
    }

    fn trace(&mut self, starts: &[Option<Start>]) -> Ancestry {
        let mut numbers = Map::default();
        let mut ways = Vec::new();
        let mut way_from = |start: Start| {
            let moved = start.supervoxel.and_then(|supervoxel| self.step(start.node, Some(supervoxel)));
            let (first, born) = moved.unwrap_or((start.node, self.graph.created()));
            *numbers.entry(first).or_insert_with(|| {
                let mut way = Way { nodes: vec![first], born };
                let mut node = first;
                while node.layer() < self.graph.layout().layers() {
                    let imported = || Some((start.index.imported_parent(node)?, born));
                    let step = self.step(node, None).or_else(imported);
                    let Some((parent, born)) = step.filter(|step| step.0.layer() > node.layer()) else {
                        break;
                    };
                    (node, way.born) = (parent, born);
                    way.nodes.push(parent);
                }
                ways.push(way);
                ways.len() - 1
            })
        };
        let way_of = starts.iter().map(|start| start.map(&mut way_from)).collect();
        Ancestry { way_of, ways, locks: Vec::new() }
    }

    /// The edit that had retired the way's root by our time, if we know of one.
    fn retired_by(&self, way: &[NodeId]) -> Option<OperationId> {
        self.retirements.get(way.last()?).filter(|end| end.time <= self.at).map(|end| end.operation)
    }

    async fn run(mut self, starts: &[Option<Start<'_>>]) -> Result<Ancestry> {
        let layers = self.graph.layout().layers();
        // Starts whose hints have failed once, and those that have had a root confirmed.
        let mut doubted = vec![false; starts.len()];
        let mut confirmed = vec![false; starts.len()];
        let mut newest_confirmed = self.graph.created();
        loop {
            let mut ancestry = self.trace(starts);
            let mut rows = Set::default();
            let mut edits = Vec::new();
            let mut roots = Vec::new();
            for way in ancestry.ways() {
                let last = way[way.len() - 1];
                match self.retired_by(way) {
                    Some(edit) => edits.extend(Some(edit).filter(|edit| !self.edits_read.contains(edit))),
                    None if last.layer() == layers => roots.push(last),
                    None if self.rows_read.contains(&last) => {
                        return Err(Error::damaged(format!("node {last} has no parent")));
                    }
                    None => drop(rows.insert(last)),
                }
            }
            for (index, start) in starts.iter().enumerate().filter(|&(index, _)| doubted[index]) {
                let on_the_way = start.iter().map(|start| &start.node).chain(ancestry.way(index));
                rows.extend(
                    on_the_way.filter(|node| node.layer() < layers && !self.rows_read.contains(node)),
                );
            }
            let rows = distinct(rows);
            let edits = distinct(edits);
            let roots = distinct(roots);
            let graph = self.graph;
            let (links, changes, states) =
                try_join3(graph.read_links(&rows, self.at), graph.changes(&edits), graph.root_states(&roots))
                    .await?;
            for (&root, state) in roots.iter().zip(states) {
                match state {
                    Some(RootState::Retired(end)) => drop(self.retirements.insert(root, end)),
                    Some(RootState::Locked(lock)) => ancestry.locks.push((root, lock)),
                    None => {}
                }
            }

            // A way that the edit which retired its root does not change belongs to a node that ended there.
            let is_right = |way: &[NodeId]| {
                way[way.len() - 1].layer() == layers
                    && self.retired_by(way).is_none_or(|edit| self.edits_read.contains(&edit))
            };
            let right: Vec<bool> = ancestry.ways().map(is_right).collect();
            if !right.contains(&false) {
                return Ok(ancestry);
            }
            for (index, way) in ancestry.way_of.iter().enumerate() {
                match *way {
                    Some(way) if !right[way] => doubted[index] = true,
                    Some(way) => {
                        (confirmed[index], newest_confirmed) =
                            (true, newest_confirmed.max(ancestry.ways[way].born))
                    }
                    None => confirmed[index] = true,
                }
            }
            // Edits keep overtaking a large batch. This moment shows all that was answered before we began.
            if !confirmed.contains(&false) && self.at == Timestamp::MAX {
                self.at = newest_confirmed;
                self.rows_read.clear();
            } else {
                self.rows_read.extend(rows);
            }
            self.edits_read.extend(edits);
            for (node, link) in links.iter().chain(changes.iter().flat_map(|changes| &changes.links)) {
                self.learn(*node, link);
            }
        }
    }
}

impl Graph {
    /// For each id that existed at `at`, a supervoxel or piece whose chunk knows its imported ancestors.
    async fn anchors(&self, ids: &[NodeId], at: Timestamp) -> Result<Vec<Option<NodeId>>> {
        let higher: Vec<NodeId> = ids.iter().copied().filter(|id| id.layer() != 1).collect();
        let mut nodes = self.find_nodes(&higher).await?.into_iter();
        let anchor = |&id: &NodeId| {
            if id.layer() == 1 {
                return (self.created() <= at && self.layout().admits(id)).then_some(id);
            }
            let node = nodes.next()?.filter(|node| self.time_of(node.birth) <= at)?;
            let below = node.bridges().first().map(|bridge| bridge.pieces[0]);
            Some(below.unwrap_or(self.layout().id(2, self.layout().chunk_of(id).span().min, 0)))
        };
        Ok(ids.iter().map(anchor).collect())
    }

    pub(crate) async fn ancestry(&self, ids: &[NodeId], at: Timestamp) -> Result<Ancestry> {
        let anchors = self.anchors(ids, at).await?;
        let indexes: ChunkIndexes = self.chunk_indexes(anchors.iter().flatten().copied()).await?;
        let start = |(&id, anchor): (&NodeId, Option<NodeId>)| {
            let index = &*indexes[&self.layout().chunk_of(anchor?)];
            let supervoxel = id.as_supervoxel();
            let node = supervoxel.map_or(Some(id), |supervoxel| index.imported_piece(supervoxel))?;
            Some(Start { node, supervoxel, index })
        };
        let starts: Vec<Option<Start>> = ids.iter().zip(anchors).map(start).collect();
        let (links, rows_read, retirements, edits_read) = Default::default();
        Climb { graph: self, at, links, rows_read, retirements, edits_read }.run(&starts).await
    }

    /// For each id, its first ancestor at or above `layer`, or `None` if it did not exist at `at`.
    ///
    /// A node that is already that high maps to itself, and a retired one goes by the last root that it was in.
    pub async fn ancestors(&self, ids: &[NodeId], layer: u8, at: Timestamp) -> Result<Vec<Option<NodeId>>> {
        let layer = layer.clamp(1, self.layout().layers());
        let (high, low): (Vec<NodeId>, Vec<NodeId>) = ids.iter().partition(|id| id.layer() >= layer);
        let (births, ancestry) = futures::try_join!(self.births(&high), self.ancestry(&low, at))?;
        let mut births = births.into_iter();
        let mut low_indexes = 0..;
        let ancestor = |&id: &NodeId| match id.layer() >= layer {
            true => births.next()?.map(|_| id),
            false => ancestry.way(low_indexes.next()?).iter().copied().find(|node| node.layer() >= layer),
        };
        Ok(ids.iter().map(ancestor).collect())
    }

    /// [`Self::ancestors`] in the top layer.
    pub async fn roots(&self, ids: &[NodeId], at: Timestamp) -> Result<Vec<Option<NodeId>>> {
        self.ancestors(ids, self.layout().layers(), at).await
    }

    pub(crate) async fn roots_by_supervoxel(
        &self,
        supervoxels: Vec<SupervoxelId>,
        at: Timestamp,
    ) -> Result<Map<SupervoxelId, NodeId>> {
        let ids: Vec<NodeId> = distinct(supervoxels).into_iter().map(NodeId::from).collect();
        let roots = self.roots(&ids, at).await?;
        Ok(ids.iter().zip(roots).filter_map(|(id, root)| id.as_supervoxel().zip(root)).collect())
    }
}
