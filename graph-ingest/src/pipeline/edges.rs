//! Presents the contacts and segments of a finished ingest as the edges that a table imports.

use std::collections::BTreeMap;

use async_trait::async_trait;
use foldhash::HashMap;
use graph::{Chunk, ChunkSource, Edge, KnownEdge, Result, SourceEdges, SupervoxelId};

use super::agglomerator::Agglomerator;

pub(super) struct EdgeSource {
    agglomerator: Agglomerator,
    fake_edges: BTreeMap<Chunk, Vec<Edge>>,
}

fn edge([a, b]: [u64; 2]) -> Edge {
    Edge::new(SupervoxelId(a), SupervoxelId(b))
}

/// A segment of the user's segmentation may have parts that do not touch. Returns fake edges that chain those
/// parts, so that the segment gets one root. Each edge is listed under the chunk of its first end.
fn fake_edges(agglomerator: &Agglomerator) -> Result<BTreeMap<Chunk, Vec<Edge>>> {
    let graph = agglomerator.region_graph();
    let mut parts = Vec::new();
    for chunk in graph.layout().chunks(2) {
        let regions = graph.regions(chunk)?;
        let all = regions.given_segments().iter().zip(agglomerator.segments(chunk)?);
        // A connected part has the id of one of its supervoxels, so this finds each part once.
        parts.extend(all.filter(|(_, (id, part))| id == part).map(|(&segment, (id, _))| (segment, id)));
    }
    parts.sort_unstable();
    let mut edges = BTreeMap::<_, Vec<_>>::new();
    for &[(_, a), (_, b)] in parts.array_windows().filter(|[a, b]| a.0 == b.0) {
        edges.entry(graph.chunk_of(a)).or_default().push(edge([a, b]));
    }
    Ok(edges)
}

impl EdgeSource {
    /// Both passes of the agglomeration must be done.
    pub(super) fn new(agglomerator: Agglomerator) -> Result<Self> {
        let fake_edges =
            if agglomerator.are_segments_given() { fake_edges(&agglomerator)? } else { BTreeMap::new() };
        Ok(Self { agglomerator, fake_edges })
    }
}

#[async_trait]
impl ChunkSource for EdgeSource {
    async fn edges(&self, chunk: Chunk) -> Result<SourceEdges> {
        let graph = self.agglomerator.region_graph();
        let own = graph.regions(chunk)?;
        let mut others = match self.agglomerator.stored_contacts(chunk)? {
            Some(contacts) => contacts,
            None => graph.lower_face_contacts(chunk, &own)?,
        };
        // A contact is listed only by the chunk of its second end, so that it is imported once.
        others.retain(|&([_, second], _)| graph.is_in(second, chunk));
        let other_chunks = others.iter().map(|&([first, _], _)| graph.chunk_of(first));
        let mut segment_of = HashMap::default();
        for near in graph::distinct(other_chunks.chain([chunk])) {
            segment_of.extend(self.agglomerator.segments(near)?);
        }
        let touching = own.inner_contacts().chain(others).map(|(ends, contact)| KnownEdge {
            edge: edge(ends),
            affinity: if contact.always_joins { f32::INFINITY } else { contact.mean() as f32 },
            area: contact.area,
            active_at_import: segment_of[&ends[0]] == segment_of[&ends[1]],
        });
        let fake = self.fake_edges.get(&chunk).into_iter().flatten();
        let fake = fake.map(|&edge| KnownEdge { active_at_import: true, ..KnownEdge::fake(edge) });
        Ok(SourceEdges {
            file: graph.location(),
            edges: Some(touching.chain(fake).collect()),
            missing_activity: None,
        })
    }
}
