//! Verifies that the roots are exactly the connected components of the active edges.
//!
//! The active edges are worked out afresh from the edge files and the log. Each chunk is then compared with the
//! trees above it, and totals over all chunks show that the trees hold nothing else. The memory that this needs
//! grows with the number of edited edges, and not with the size of the graph.

use std::sync::Arc;

use store::Timestamp;

use crate::commit::Snapshots;
use crate::error::{Error, Result};
use crate::ids::{NodeId, SupervoxelId, node_ids};
use crate::model::{Chunk, Counts, Edge, L2Node, Layout, Node, ParentNode};
use crate::read::{Ancestry, Hierarchy};
use crate::storage::Stores;
use crate::support::{Map, Progress, counting, distinct, in_parallel};

/// For each chunk, the edges that edits have changed there, and whether each is now active.
type Edited = Map<Chunk, Map<Edge, bool>>;

#[derive(Default)]
struct Totals {
    counts: Counts,
    /// The nodes that are not roots, minus the children that parent nodes list. Over all chunks it must be zero.
    unlisted_nodes: i64,
    /// The ends of active cross-chunk edges, minus those that parent nodes list. Over all chunks it must be zero.
    unlisted_ends: i64,
}

fn ensure(holds: bool, fault: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::damaged(fault())) }
}

/// Checks one table.
pub(crate) struct Checker {
    stores: Stores,
    hierarchy: Hierarchy,
    snapshots: Snapshots,
}

impl Checker {
    pub(crate) fn new(stores: &Stores, hierarchy: Hierarchy, snapshots: Snapshots) -> Self {
        Self { stores: stores.clone(), hierarchy, snapshots }
    }

    pub(crate) async fn run(self, progress: Progress<'_>) -> Result<Counts> {
        let checker = Arc::new(self);
        let table = &checker.stores.table;
        table.volume().ensure_present().await?;
        let at = checker.snapshots.take_latest().await?;
        let edited = Arc::new(checker.edited_edges(at).await?);
        let mut sum = Totals::default();
        let mut step = counting(progress, "checking", table.layout().chunk_count(2));
        let job = |chunk| {
            let checker = checker.clone();
            let edited = edited.clone();
            async move { checker.check_chunk(chunk, edited.get(&chunk), at).await }
        };
        in_parallel(table.layout().chunks(2), job, |totals| {
            sum.counts += totals.counts;
            sum.unlisted_nodes += totals.unlisted_nodes;
            sum.unlisted_ends += totals.unlisted_ends;
            step(());
        })
        .await?;
        ensure(sum.unlisted_ends == 0, || "its trees hold edges that are not active".into())?;
        ensure(sum.unlisted_nodes == 0, || "its trees hold nodes that no supervoxel leads to".into())?;
        let imported = table.imported_counts().await?.supervoxels;
        ensure(sum.counts.supervoxels == imported, || {
            format!("it has {} of {imported} supervoxels", sum.counts.supervoxels)
        })?;
        Ok(sum.counts)
    }

    async fn edited_edges(&self, at: Timestamp) -> Result<Edited> {
        let mut edited = Edited::default();
        let mut log = self.stores.log.read(Timestamp::ZERO, at);
        while let Some(page) = log.next_page().await? {
            for (edge, is_active) in page.iter().flat_map(|operation| operation.changes()) {
                for end in edge.ends() {
                    edited.entry(self.hierarchy.layout().chunk_of(end)).or_default().insert(edge, is_active);
                }
            }
        }
        Ok(edited)
    }

    async fn check_chunk(
        &self,
        chunk: Chunk,
        edited: Option<&Map<Edge, bool>>,
        at: Timestamp,
    ) -> Result<Totals> {
        let layout = self.hierarchy.layout();
        let index = self.stores.chunk_indexes.get(chunk).await?;
        let supervoxels: Vec<SupervoxelId> = index.supervoxels().collect();
        if supervoxels.is_empty() {
            return Ok(Totals::default());
        }
        let known = self.stores.edges.file(chunk).all().await?;
        let mut is_active: Map<Edge, bool> =
            known.iter().map(|known| (known.edge, known.active_at_import)).collect();
        is_active.extend(edited.into_iter().flatten());
        let active = is_active.into_iter().filter(|&(_, is_active)| is_active).map(|(edge, _)| edge);
        let (inner, outgoing): (Vec<Edge>, Vec<Edge>) = active.partition(|&edge| layout.layer_of(edge) == 2);

        let trees = self.trees_above(&supervoxels, at).await?;
        let mut totals = Totals { unlisted_ends: outgoing.len() as i64, ..Totals::default() };
        totals.counts.supervoxels = supervoxels.len() as u64;
        for expected in L2Node::group(&supervoxels, inner) {
            let first = expected.supervoxels[0];
            let path = trees.path_of(first);
            let stored = path.first().and_then(|&id| trees.node(id).as_l2());
            let is_same = stored
                .is_some_and(|node| node.supervoxels == expected.supervoxels && node.edges == expected.edges);
            let is_shared = expected.supervoxels.iter().all(|&other| trees.path_of(other) == path);
            let has_origins = || {
                let origins: Vec<_> = trees.node(path[0]).origins().collect();
                let mut imported = expected.supervoxels.iter().map(|&id| index.imported_l2_node(id));
                imported
                    .all(|imported| imported.is_some_and(|imported| origins.binary_search(&imported).is_ok()))
            };
            ensure(is_same && is_shared && has_origins(), || {
                format!("the layer-2 node of supervoxel {first} does not match the active edges")
            })?;
            totals.add_path(path, &trees, layout.layers())?;
        }
        for edge in outgoing {
            let side = usize::from(layout.chunk_of(edge.ends()[0]) != chunk);
            ensure(trees.holds_edge(edge, side, layout) == Some(true), || {
                format!("the active edge {edge} is not in the tree above its ends")
            })?;
        }
        Ok(totals)
    }

    /// Loads the ancestors of a chunk's supervoxels, and checks that their roots were current.
    async fn trees_above<'a>(&self, supervoxels: &'a [SupervoxelId], at: Timestamp) -> Result<Trees<'a>> {
        let ancestry = self.hierarchy.ancestry(&node_ids(supervoxels), at).await?;
        let nodes = self.stores.nodes.get_many(&distinct(ancestry.paths().flatten().copied())).await?;
        let roots = distinct((0..supervoxels.len()).filter_map(|index| ancestry.root(index)));
        for (root, life) in roots.iter().zip(self.hierarchy.root_lives(&roots).await?) {
            ensure(life.includes(at), || format!("supervoxels lead to root {root}, which is not current"))?;
            // The check reads as of the newest edit in the log, so it would not notice otherwise if that were lost.
            if let Some(end) = life.retired_by {
                let logged = self.stores.log.read(end.time, end.time).into_all().await?;
                ensure(logged.iter().any(|operation| operation.id == end.operation), || {
                    format!("its log lacks operation {}, which retired root {root}", end.operation)
                })?;
            }
        }
        Ok(Trees { supervoxels, ancestry, nodes: nodes.into_iter().map(|node| (node.id, node)).collect() })
    }
}

/// The stored nodes above the supervoxels of one chunk.
struct Trees<'a> {
    supervoxels: &'a [SupervoxelId],
    ancestry: Ancestry,
    nodes: Map<NodeId, Arc<Node>>,
}

impl Trees<'_> {
    fn node(&self, id: NodeId) -> &Node {
        &self.nodes[&id]
    }

    fn path_of(&self, supervoxel: SupervoxelId) -> &[NodeId] {
        self.supervoxels.binary_search(&supervoxel).map_or(&[], |index| self.ancestry.path(index))
    }

    /// Returns whether the right ancestor stores a cross-chunk edge, with the right L2 node and pointers for its
    /// end on `side`. Returns `None` if there is no such ancestor, or it lacks the edge.
    fn holds_edge(&self, edge: Edge, side: usize, layout: &Layout) -> Option<bool> {
        let path = self.path_of(edge.ends()[side]);
        let depth = path.iter().position(|node| node.layer() == layout.layer_of(edge))?;
        let holder = self.node(path[depth]).as_parent()?;
        let at = holder.cross_chunk_edges.binary_search_by_key(&edge, |crossing| crossing.edge).ok()?;
        let has_pointers =
            path[..depth].windows(2).all(|step| holder.pointers.binary_search(&(step[0], step[1])).is_ok());
        Some(has_pointers && holder.cross_chunk_edges[at].l2_nodes[side].node() == path[0])
    }
}

impl Totals {
    /// Checks and counts the nodes on one L2 node's ancestor path.
    ///
    /// Many paths pass through a parent node. It is counted only on the one that arrives through first children.
    fn add_path(&mut self, path: &[NodeId], trees: &Trees, layers: u8) -> Result<()> {
        for step in path.windows(2) {
            ensure(trees.node(step[1]).children().binary_search(&step[0]).is_ok(), || {
                format!("node {} does not hold {}", step[1], step[0])
            })?;
        }
        self.counts.layer2_nodes += 1;
        self.unlisted_nodes += 1;
        for step in path.windows(2).take_while(|step| trees.node(step[1]).children()[0] == step[0]) {
            let id = step[1];
            let node = trees.node(id);
            let pointers = node.as_parent().iter().flat_map(|node| node.pointers.iter().copied()).collect();
            let is_connected = match &*ParentNode::group(node.cross_chunk_edges().to_vec(), &pointers) {
                [] => node.children().len() == 1,
                [whole] => whole.children == node.children(),
                _ => false,
            };
            ensure(is_connected, || format!("the children of node {id} are not connected"))?;
            self.counts.roots += u64::from(id.layer() == layers);
            self.unlisted_nodes += i64::from(id.layer() < layers) - node.children().len() as i64;
            self.unlisted_ends -= 2 * node.cross_chunk_edges().len() as i64;
        }
        Ok(())
    }
}
