//! Finds the ancestors of nodes at a given time.
//!
//! We follow the parent links that we already know, and ask the store only whether the roots that they lead to
//! were current. Where a root was not, we read the links of the nodes below it, and the links of the edit that
//! retired it, and try again. The edit's own record makes the answer right even if its server died before it
//! wrote its links.

use std::sync::Arc;

use futures::future::try_join3;
use store::Timestamp;

use super::Hierarchy;
use crate::error::{Error, Result};
use crate::ids::{L2Id, NodeId, OperationId, RootId, SupervoxelId};
use crate::model::Event;
use crate::storage::{ChunkIndex, Link, Links, RootState};
use crate::support::{Map, Set, distinct};

/// The ancestor paths of some nodes, all taken from one state of the graph.
pub(crate) struct Ancestry {
    /// For each node that was asked about, the index of its path in `paths`. Many supervoxels share one path.
    path_of: Vec<Option<usize>>,
    paths: Vec<AncestorPath>,
    locks: Vec<(RootId, Event)>,
}

struct AncestorPath {
    /// The nodes from layer 2 or above up to a root. The path stops short while a link is still unknown.
    nodes: Vec<NodeId>,
    /// The time at which the last node was born.
    born: Timestamp,
}

impl Ancestry {
    /// Returns the path of the node that was asked about at `index`, or an empty one if that node did not exist.
    /// The path starts with the node itself, or with its L2 node if it is a supervoxel.
    pub(crate) fn path(&self, index: usize) -> &[NodeId] {
        self.path_of[index].map_or(&[], |path| &self.paths[path].nodes)
    }

    /// Returns the root of the node that was asked about at `index`, unless that node did not exist.
    pub(crate) fn root(&self, index: usize) -> Option<RootId> {
        self.path(index).last().copied().map(RootId::trusted)
    }

    /// Returns the L2 node of the supervoxel that was asked about at `index`, unless it did not exist.
    pub(crate) fn l2_node(&self, index: usize) -> Option<L2Id> {
        self.path(index).first()?.as_l2()
    }

    /// Returns each different path once.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &[NodeId]> {
        self.paths.iter().map(|path| &*path.nodes)
    }

    /// Returns the locks that operations which have not committed hold on the roots.
    pub(crate) fn locks(&self) -> &[(RootId, Event)] {
        &self.locks
    }
}

/// Where the lookup of one node begins.
#[derive(Clone, Copy)]
pub(super) struct Start<'a> {
    /// The node itself or, for a supervoxel, its imported L2 node.
    pub(super) node: NodeId,
    pub(super) supervoxel: Option<SupervoxelId>,
    /// The index of a chunk that knows the imported ancestors of `node`.
    pub(super) index: &'a ChunkIndex,
}

/// One lookup, with all that it has learnt so far.
pub(super) struct RootLookup<'a> {
    hierarchy: &'a Hierarchy,
    at: Timestamp,
    links: Map<NodeId, Option<Arc<Links>>>,
    rows_read: Set<NodeId>,
    retirements: Map<NodeId, Event>,
    edits_read: Set<OperationId>,
}

impl<'a> RootLookup<'a> {
    pub(super) fn new(hierarchy: &'a Hierarchy, at: Timestamp) -> Self {
        Self {
            hierarchy,
            at,
            links: Map::default(),
            rows_read: Set::default(),
            retirements: Map::default(),
            edits_read: Set::default(),
        }
    }

    fn links_of(&mut self, node: NodeId) -> &mut Option<Arc<Links>> {
        self.links.entry(node).or_insert_with(|| self.hierarchy.links.cached(node))
    }

    /// Returns the parent that the newest known link gives, and the time of that link.
    fn linked_parent(
        &mut self,
        node: NodeId,
        supervoxel: Option<SupervoxelId>,
    ) -> Option<(NodeId, Timestamp)> {
        let at = self.at;
        self.links_of(node).as_ref()?.newest(supervoxel, at).map(|link| (link.parent, link.time))
    }

    fn learn(&mut self, node: NodeId, link: &Link) {
        Arc::make_mut(self.links_of(node).get_or_insert_default()).add(link);
        self.hierarchy.links.remember(node, link);
    }

    /// Follows the known links from each start, without reading the store.
    fn follow_known_links(&mut self, starts: &[Option<Start>]) -> Ancestry {
        let table = &self.hierarchy.table;
        let mut numbers = Map::default();
        let mut paths = Vec::new();
        let mut path_from = |start: Start| {
            let moved =
                start.supervoxel.and_then(|supervoxel| self.linked_parent(start.node, Some(supervoxel)));
            let (first, born) = moved.unwrap_or((start.node, table.created()));
            *numbers.entry(first).or_insert_with(|| {
                let mut path = AncestorPath { nodes: vec![first], born };
                let mut node = first;
                while node.layer() < table.layout().layers() {
                    let imported = || Some((start.index.imported_parent(node)?, born));
                    let step = self.linked_parent(node, None).or_else(imported);
                    let Some((parent, born)) = step.filter(|step| step.0.layer() > node.layer()) else {
                        break;
                    };
                    node = parent;
                    path.born = born;
                    path.nodes.push(parent);
                }
                paths.push(path);
                paths.len() - 1
            })
        };
        let path_of = starts.iter().map(|start| start.map(&mut path_from)).collect();
        Ancestry { path_of, paths, locks: Vec::new() }
    }

    /// Returns the edit that had retired the path's root by the time of the lookup, if we know of one.
    fn retired_by(&self, path: &[NodeId]) -> Option<OperationId> {
        self.retirements.get(path.last()?).filter(|end| end.time <= self.at).map(|end| end.operation)
    }

    /// Repeats following links and reading the store, one round trip at a time, until every path is confirmed.
    pub(super) async fn run(mut self, starts: &[Option<Start<'_>>]) -> Result<Ancestry> {
        let Hierarchy { table, links: parent_links, locks, log, .. } = self.hierarchy;
        let layers = table.layout().layers();
        // A start is doubted once its known links have led to a wrong root, and its rows are then read afresh.
        let mut doubted = vec![false; starts.len()];
        let mut confirmed = vec![false; starts.len()];
        let mut newest_confirmed = table.created();
        loop {
            let mut ancestry = self.follow_known_links(starts);
            let mut rows = Set::default();
            let mut edits = Vec::new();
            let mut roots = Vec::new();
            for path in ancestry.paths() {
                let last = path[path.len() - 1];
                match self.retired_by(path) {
                    Some(edit) => edits.extend(Some(edit).filter(|edit| !self.edits_read.contains(edit))),
                    None if last.layer() == layers => roots.push(RootId::trusted(last)),
                    None if self.rows_read.contains(&last) => {
                        return Err(Error::damaged(format!("node {last} has no parent")));
                    }
                    None => drop(rows.insert(last)),
                }
            }
            for (index, start) in starts.iter().enumerate().filter(|&(index, _)| doubted[index]) {
                let on_path = start.iter().map(|start| &start.node).chain(ancestry.path(index));
                rows.extend(on_path.filter(|node| node.layer() < layers && !self.rows_read.contains(node)));
            }
            let rows = distinct(rows);
            let edits = distinct(edits);
            let roots = distinct(roots);
            let (links, changes, states) =
                try_join3(parent_links.read(&rows, self.at), log.changes(&edits), locks.states(&roots))
                    .await?;
            for (&root, state) in roots.iter().zip(states) {
                match state {
                    Some(RootState::Retired(end)) => drop(self.retirements.insert(root.node(), end)),
                    Some(RootState::Locked(lock)) => ancestry.locks.push((root, lock)),
                    None => {}
                }
            }

            // A path may still end at a retired root after we have read the edit that retired it. The node was
            // then replaced by that edit, and the retired root is the last one that it was in.
            let is_right = |path: &[NodeId]| {
                path[path.len() - 1].layer() == layers
                    && self.retired_by(path).is_none_or(|edit| self.edits_read.contains(&edit))
            };
            let right: Vec<bool> = ancestry.paths().map(is_right).collect();
            if !right.contains(&false) {
                return Ok(ancestry);
            }
            for (index, path) in ancestry.path_of.iter().enumerate() {
                match *path {
                    Some(path) if !right[path] => doubted[index] = true,
                    Some(path) => {
                        confirmed[index] = true;
                        newest_confirmed = newest_confirmed.max(ancestry.paths[path].born);
                    }
                    None => confirmed[index] = true,
                }
            }
            // New edits could keep overtaking a large lookup for ever. Once every node has had a current root, we
            // answer as of the newest of those roots. That moment shows every edit answered before we began.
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
