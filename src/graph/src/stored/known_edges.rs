//! All imported edges with their affinities, in one file for each chunk.

use std::sync::{Arc, OnceLock};

use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use volume::VolumeError;

use crate::cache::Cached;
use crate::collections::{Map, Set, distinct};
use crate::node::Node;
use crate::{Chunk, Edge, Graph, Result, SupervoxelId, record};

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

/// The edges with an end in one chunk, sorted. With them, once it is needed, their order by the upper end.
pub(crate) struct ChunkEdges(pub(crate) Box<[KnownEdge]>, OnceLock<Box<[u32]>>);

impl Cached for ChunkEdges {
    fn heap_bytes(&self) -> usize {
        self.0.len() * (size_of::<KnownEdge>() + size_of::<u32>())
    }
}

impl ChunkEdges {
    fn with_upper_end(&self, end: SupervoxelId) -> impl Iterator<Item = &KnownEdge> {
        let upper = |place: &u32| self.0[*place as usize].edge.ends()[1];
        let order = self.1.get_or_init(|| {
            let mut order = Box::from_iter(0..self.0.len() as u32);
            order.sort_by_cached_key(upper);
            order
        });
        let first = order.partition_point(|place| upper(place) < end);
        order[first..]
            .iter()
            .take_while(move |place| upper(place) == end)
            .map(|&place| &self.0[place as usize])
    }

    fn with_lower_end(&self, end: SupervoxelId) -> impl Iterator<Item = &KnownEdge> {
        let first = self.0.partition_point(|known| known.edge.ends()[0] < end);
        self.0[first..].iter().take_while(move |known| known.edge.ends()[0] == end)
    }
}

fn file_name(chunk: Chunk) -> String {
    format!("edges/{chunk}")
}

fn invented_at(pieces: &[Arc<Node>]) -> Vec<Edge> {
    distinct(pieces.iter().filter_map(|node| node.piece()).flat_map(|piece| piece.invented.iter().copied()))
}

impl Graph {
    /// Every chunk that has supervoxels has a file, so that a lost one is noticed.
    pub(crate) async fn write_chunk_edges(&self, chunk: Chunk, edges: &[KnownEdge]) -> Result<()> {
        let name = file_name(chunk);
        Ok(self.imported_files().write(&name, record::encode(name.as_bytes(), edges)).await?)
    }

    pub(crate) async fn chunk_edges(&self, chunk: Chunk) -> Result<Arc<ChunkEdges>> {
        let (id, name) = (self.layout().chunk_id(chunk), file_name(chunk));
        if let Some(edges) = self.cached(id) {
            return Ok(edges);
        }
        let invalid = |problem| VolumeError::invalid(self.imported_files().join(&name), problem);
        let bytes = self.imported_files().read(&name).await?.ok_or_else(|| invalid("is missing"))?;
        let edges = record::decode(name.as_bytes(), &bytes).map_err(|_| invalid("is damaged"))?;
        Ok(self.cache(id, ChunkEdges(edges, OnceLock::new())))
    }

    /// Calls `visit` with each chunk's edges and its share of `pieces`, holding few files at a time.
    async fn visit_edges(
        &self,
        pieces: &[Arc<Node>],
        mut visit: impl FnMut(&ChunkEdges, &[&Node]),
    ) -> Result<()> {
        let mut by_chunk: Map<Chunk, Vec<&Node>> = Map::default();
        for piece in pieces {
            by_chunk.entry(self.layout().chunk_of(piece.id)).or_default().push(piece);
        }
        let reads: Vec<_> = by_chunk.keys().map(|&chunk| self.chunk_edges(chunk)).collect();
        let mut files = futures::stream::iter(reads).buffered(FILES_AT_ONCE);
        let mut shares = by_chunk.values();
        while let (Some(edges), Some(share)) = (files.try_next().await?, shares.next()) {
            visit(&edges, share);
        }
        Ok(())
    }

    /// The edges with both ends in `pieces`, each once, sorted.
    pub(crate) async fn edges_among(&self, pieces: &[Arc<Node>]) -> Result<Vec<KnownEdge>> {
        let inside: Set<SupervoxelId> =
            pieces.iter().flat_map(|piece| piece.supervoxels()).copied().collect();
        let mut found: Vec<KnownEdge> = invented_at(pieces).into_iter().map(KnownEdge::invented).collect();
        found.retain(|known| known.edge.ends().iter().all(|end| inside.contains(end)));
        self.visit_edges(pieces, |edges, share| {
            let from_here =
                share.iter().flat_map(|piece| piece.supervoxels()).flat_map(|&end| edges.with_lower_end(end));
            found.extend(from_here.filter(|known| inside.contains(&known.edge.ends()[1])));
        })
        .await?;
        found.sort_unstable_by_key(|known| known.edge);
        Ok(found)
    }

    /// The edges between two sets of pieces, each once, sorted. The cost follows the first.
    pub(crate) async fn edges_between(&self, few: &[Arc<Node>], many: &[Arc<Node>]) -> Result<Vec<Edge>> {
        let leaving = self.edges_leaving(few).await?.into_iter().map(|(_, known)| known.edge);
        let mut edges: Vec<Edge> = leaving.chain(invented_at(few)).collect();
        let ends = distinct(edges.iter().flat_map(|edge| edge.ends()));
        let reached: Set<SupervoxelId> =
            many.iter().flat_map(|piece| piece.supervoxels_among(&ends)).collect();
        edges.retain(|edge| edge.ends().iter().any(|end| reached.contains(end)));
        Ok(distinct(edges))
    }

    /// The imported edges with exactly one end in `pieces`, sorted, each with that end.
    pub(crate) async fn edges_leaving(&self, pieces: &[Arc<Node>]) -> Result<Vec<(SupervoxelId, KnownEdge)>> {
        let inside: Set<SupervoxelId> =
            pieces.iter().flat_map(|piece| piece.supervoxels()).copied().collect();
        let mut found = Vec::new();
        self.visit_edges(pieces, |edges, share| {
            for &end in share.iter().flat_map(|piece| piece.supervoxels()) {
                let all = edges.with_lower_end(end).chain(edges.with_upper_end(end));
                let leaves = |known: &&KnownEdge| !known.edge.ends().iter().all(|end| inside.contains(end));
                found.extend(all.filter(leaves).map(|&known| (end, known)));
            }
        })
        .await?;
        found.sort_unstable_by_key(|(_, known)| known.edge);
        found.dedup();
        Ok(found)
    }
}
