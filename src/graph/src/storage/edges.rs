//! Finds the edges among and around some L2 nodes, whether or not they are active.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};

use super::edge_file::EdgeFile;
use super::table::TableStore;
use crate::error::Result;
use crate::ids::SupervoxelId;
use crate::model::{Chunk, Edge, KnownEdge, Node};
use crate::support::{Set, distinct};

const FILES_AT_ONCE: usize = 32;
const WHOLE_FILES_AT_ONCE: usize = 4;

fn fake_edges_at(l2_nodes: &[Arc<Node>]) -> impl Iterator<Item = KnownEdge> {
    let edges = l2_nodes.iter().filter_map(|node| node.as_l2()).flat_map(|node| &node.fake_edges);
    edges.copied().map(KnownEdge::fake)
}

fn supervoxels_in(l2_nodes: &[Arc<Node>]) -> Set<SupervoxelId> {
    l2_nodes.iter().flat_map(|node| node.supervoxels()).copied().collect()
}

/// Returns the edges from `reads` and `more` that pass `keep`, sorted and each once.
/// Only a few reads are held in memory at a time.
async fn collect_edges(
    reads: Vec<impl Future<Output = Result<Vec<KnownEdge>>>>,
    more: Vec<KnownEdge>,
    keep: impl Fn([SupervoxelId; 2]) -> bool,
) -> Result<Vec<KnownEdge>> {
    let mut reads = futures::stream::iter(reads).buffered(FILES_AT_ONCE);
    let mut found = more;
    found.retain(|known| keep(known.edge.ends()));
    while let Some(edges) = reads.try_next().await? {
        found.extend(edges.into_iter().filter(|known| keep(known.edge.ends())));
    }
    found.sort_unstable_by_key(|known| known.edge);
    found.dedup_by_key(|known| known.edge);
    Ok(found)
}

/// The edges of a table. Imported edges are in one file for each chunk, and fake edges are in the L2 nodes.
#[derive(Clone)]
pub(crate) struct EdgeStore {
    table: Arc<TableStore>,
}

impl EdgeStore {
    pub(super) fn new(table: Arc<TableStore>) -> Self {
        Self { table }
    }

    pub(crate) fn file(&self, chunk: Chunk) -> EdgeFile<'_> {
        EdgeFile::new(&self.table, chunk)
    }

    /// Returns the edges that pass `keep`, out of a set that includes every edge with both ends in `l2_nodes`.
    async fn at(
        &self,
        l2_nodes: &[Arc<Node>],
        keep: impl Fn([SupervoxelId; 2]) -> bool,
    ) -> Result<Vec<KnownEdge>> {
        let layout = self.table.layout();
        let imported = distinct(l2_nodes.iter().flat_map(|node| node.origins()));
        let mut reads = Vec::new();
        for in_chunk in imported.chunk_by(|&a, &b| layout.chunk_of(a) == layout.chunk_of(b)) {
            reads.push(async move { self.file(layout.chunk_of(in_chunk[0])).under(in_chunk).await });
        }
        collect_edges(reads, fake_edges_at(l2_nodes).collect(), keep).await
    }

    /// Returns the edges with both ends in `l2_nodes`, sorted and each once.
    pub(crate) async fn among(&self, l2_nodes: &[Arc<Node>]) -> Result<Vec<KnownEdge>> {
        let inside = supervoxels_in(l2_nodes);
        self.at(l2_nodes, |ends| ends.iter().all(|end| inside.contains(end))).await
    }

    /// Returns the edges between two sets of L2 nodes that have no node in common, sorted and each once.
    pub(crate) async fn between(&self, sides: &[Vec<Arc<Node>>; 2]) -> Result<Vec<Edge>> {
        let [a, b] = sides.each_ref().map(|side| supervoxels_in(side));
        let joins = |[x, y]: [SupervoxelId; 2]| {
            if a.contains(&x) { b.contains(&y) } else { a.contains(&y) && b.contains(&x) }
        };
        Ok(self.at(&sides.concat(), joins).await?.iter().map(|known| known.edge).collect())
    }

    /// Returns the imported edges with exactly one end in `l2_nodes`, sorted, each together with that end.
    /// It has to read each chunk's file up to those nodes, because such an edge may be filed under its other end.
    pub(crate) async fn leaving(&self, l2_nodes: &[Arc<Node>]) -> Result<Vec<(SupervoxelId, KnownEdge)>> {
        let inside = supervoxels_in(l2_nodes);
        let layout = self.table.layout();
        let imported = distinct(l2_nodes.iter().flat_map(|node| node.origins()));
        let mut leaving = Vec::new();
        let chunks = Vec::from_iter(imported.chunk_by(|&a, &b| layout.chunk_of(a) == layout.chunk_of(b)));
        for some in chunks.chunks(WHOLE_FILES_AT_ONCE) {
            let mut reads = Vec::new();
            for last in some.iter().filter_map(|in_chunk| in_chunk.last().copied()) {
                reads.push(async move { self.file(layout.chunk_of(last)).up_to(last).await });
            }
            leaving.extend(
                collect_edges(reads, Vec::new(), |[a, b]| inside.contains(&a) != inside.contains(&b)).await?,
            );
        }
        leaving.sort_unstable_by_key(|known| known.edge);
        leaving.dedup_by_key(|known| known.edge);
        let near_end = |[a, b]: [SupervoxelId; 2]| if inside.contains(&a) { a } else { b };
        Ok(leaving.into_iter().map(|known| (near_end(known.edge.ends()), known)).collect())
    }
}
