//! The edges among and around some pieces, whether or not they are active.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

use crate::collections::{Set, distinct};
use crate::node::Node;
use crate::{Edge, Graph, Result, SupervoxelId};

const FILES_AT_ONCE: usize = 32;

/// A contact between two supervoxels, whether or not it is active.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct KnownEdge {
    /// Its ends.
    pub edge: Edge,
    /// What it costs to cut. Infinite between the parts of a supervoxel that a chunk face divides.
    pub affinity: f32,
    /// The size of the contact.
    pub area: u64,
    /// Whether it was active before any edit.
    pub active_at_import: bool,
}

impl KnownEdge {
    /// An edge between supervoxels that do not touch. It is the cheapest to cut.
    pub fn invented(edge: Edge) -> Self {
        Self { edge, affinity: f32::MIN_POSITIVE, area: 0, active_at_import: false }
    }
}

fn invented_at(pieces: &[Arc<Node>]) -> impl Iterator<Item = KnownEdge> {
    let edges = pieces.iter().filter_map(|node| node.piece()).flat_map(|piece| &piece.invented);
    edges.copied().map(KnownEdge::invented)
}

fn supervoxels_in(pieces: &[Arc<Node>]) -> Set<SupervoxelId> {
    pieces.iter().flat_map(|piece| piece.supervoxels()).copied().collect()
}

/// What `keep` lets through of some reads, each edge once, sorted. Few of them are held at a time.
async fn gather(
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

impl Graph {
    /// Sees at least every edge with both ends in `pieces`.
    async fn edges_at(
        &self,
        pieces: &[Arc<Node>],
        keep: impl Fn([SupervoxelId; 2]) -> bool,
    ) -> Result<Vec<KnownEdge>> {
        let layout = self.layout();
        let imported = distinct(pieces.iter().flat_map(|piece| piece.origins()).copied());
        let mut reads = Vec::new();
        for share in imported.chunk_by(|&a, &b| layout.chunk_of(a) == layout.chunk_of(b)) {
            reads.push(async move { self.edge_file(layout.chunk_of(share[0])).under(share).await });
        }
        gather(reads, invented_at(pieces).collect(), keep).await
    }

    /// The edges with both ends in `pieces`, each once, sorted.
    pub(crate) async fn edges_among(&self, pieces: &[Arc<Node>]) -> Result<Vec<KnownEdge>> {
        let inside = supervoxels_in(pieces);
        self.edges_at(pieces, |ends| ends.iter().all(|end| inside.contains(end))).await
    }

    /// The edges between two sets of pieces that share none, each once, sorted.
    pub(crate) async fn edges_between(&self, sides: &[Vec<Arc<Node>>; 2]) -> Result<Vec<Edge>> {
        let [a, b] = sides.each_ref().map(|side| supervoxels_in(side));
        let joins = |[x, y]: [SupervoxelId; 2]| {
            if a.contains(&x) { b.contains(&y) } else { a.contains(&y) && b.contains(&x) }
        };
        Ok(self.edges_at(&sides.concat(), joins).await?.iter().map(|known| known.edge).collect())
    }

    /// The imported edges with exactly one end in `pieces`, sorted, each with that end. It reads their chunks' whole files.
    pub(crate) async fn edges_leaving(&self, pieces: &[Arc<Node>]) -> Result<Vec<(SupervoxelId, KnownEdge)>> {
        let inside = supervoxels_in(pieces);
        let mut reads = Vec::new();
        for chunk in distinct(pieces.iter().map(|piece| self.layout().chunk_of(piece.id))) {
            reads.push(async move { self.edge_file(chunk).all().await });
        }
        let leaving = gather(reads, Vec::new(), |[a, b]| inside.contains(&a) != inside.contains(&b)).await?;
        let near_end = |[a, b]: [SupervoxelId; 2]| if inside.contains(&a) { a } else { b };
        Ok(leaving.into_iter().map(|known| (near_end(known.edge.ends()), known)).collect())
    }
}
