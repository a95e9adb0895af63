//! The jobs that agglomerate up the octree and hand the result down, and the edges that follow from it.

use std::collections::BTreeMap;

use async_trait::async_trait;
use foldhash::HashMap;
use graph::{Chunk, ChunkSource, Edge, KnownEdge, Layout, Result, SourceEdges, SupervoxelId};
use volume::BlockingFiles;

use super::work::Records;
use crate::segment::agglomerate::{Clusters, Rule};
use crate::segment::regions::{Contacts, Regions};

/// Pairs of ids.
type Renaming = Vec<(u64, u64)>;

#[derive(Clone)]
pub(super) struct Segmenter {
    layout: Layout,
    /// `None` if the segments are given. Then supervoxels are joined where they touch others of their segment.
    threshold: Option<f64>,
    pub(super) regions: Records,
    /// The clusters that wait for a larger chunk.
    waiting: Records,
    /// The cluster that each one that came into a chunk has become in it.
    merged: Records,
    /// The segment that each of those ends in.
    ended: Records,
    /// Edges between the parts of a given segment that do not touch.
    bridges: BTreeMap<Chunk, Vec<Edge>>,
}

fn edge([a, b]: [u64; 2]) -> Edge {
    Edge::new(SupervoxelId(a), SupervoxelId(b))
}

impl Segmenter {
    /// What depends on the threshold is kept apart, so that another one needs no new supervoxels.
    pub(super) fn new(layout: Layout, threshold: Option<f64>, work: &BlockingFiles) -> Self {
        let [waiting, merged, ended] = ["waiting", "merged", "ended"]
            .map(|kind| Records(work.join(&format!("{kind}-{}", threshold.unwrap_or(0.0)))));
        Self {
            layout,
            threshold,
            regions: Records(work.join("regions")),
            waiting,
            merged,
            ended,
            bridges: BTreeMap::new(),
        }
    }

    fn neighbour(&self, chunk: Chunk, axis: usize, step: i64) -> Option<Chunk> {
        let mut other = chunk;
        other.position[axis] += step;
        self.layout.grid(2).contains(other.position).then_some(other)
    }

    /// The contacts with the three chunks before this one. Their first end is there.
    fn contacts_before(&self, chunk: Chunk, own: &Regions) -> Result<Contacts> {
        let mut contacts = Vec::new();
        for axis in 0..3 {
            if let Some(before) = self.neighbour(chunk, axis, -1) {
                contacts.extend(own.contacts_with(&self.regions.load(before)?, axis));
            }
        }
        Ok(contacts)
    }

    fn supervoxels(&self, chunk: Chunk) -> Result<Clusters> {
        let own: Regions = self.regions.load(chunk)?;
        let before = self.contacts_before(chunk, &own)?.into_iter();
        let mut outer: Vec<_> = before.map(|([other, own], contact)| (own, [own, other], contact)).collect();
        for axis in 0..3 {
            if let Some(after) = self.neighbour(chunk, axis, 1) {
                let contacts = self.regions.load::<Regions>(after)?.contacts_with(&own, axis);
                outer.extend(contacts.into_iter().map(|(ends, contact)| (ends[0], ends, contact)));
            }
        }
        let mut clusters =
            Clusters { sizes: own.supervoxels().collect(), inner: own.inner_contacts().collect(), outer };
        if self.threshold.is_none() {
            clusters.inner.retain(|contact| contact.1.sum > 0);
            clusters.outer.retain(|contact| contact.2.sum > 0);
            let (inner, outer) = (clusters.inner.iter_mut(), clusters.outer.iter_mut());
            inner
                .map(|inner| &mut inner.1)
                .chain(outer.map(|outer| &mut outer.2))
                .for_each(|contact| contact.is_bound = true);
        }
        Ok(clusters)
    }

    pub(super) fn agglomerate(&self, chunk: Chunk) -> Result<()> {
        if self.merged.has(chunk)? {
            return Ok(());
        }
        let clusters = if chunk.layer == 2 {
            self.supervoxels(chunk)?
        } else {
            let parts = self.layout.chunks_below(chunk).map(|part| self.waiting.load(part));
            Clusters::join(parts, |id| self.layout.chunk_of(SupervoxelId(id)).within(chunk.layer) == chunk)?
        };
        let (waiting, merged) = clusters.agglomerate(Rule::new(self.threshold.unwrap_or(f64::INFINITY)));
        self.waiting.save(chunk, &waiting)?;
        self.merged.save(chunk, &merged)
    }

    pub(super) fn hand_down(&self, chunk: Chunk) -> Result<()> {
        if self.ended.has(chunk)? {
            return Ok(());
        }
        let mut renaming: Renaming = self.merged.load(chunk)?;
        if chunk.layer < self.layout.layers() {
            let above = HashMap::from_iter(self.ended.load::<Renaming>(chunk.within(chunk.layer + 1))?);
            renaming
                .iter_mut()
                .for_each(|(_, cluster)| *cluster = above.get(cluster).copied().unwrap_or(*cluster));
        }
        self.ended.save(chunk, &renaming)
    }

    /// Chains the separate parts of each given segment, so that it has one root.
    pub(super) fn add_bridges(&mut self) -> Result<()> {
        let mut parts = Vec::new();
        for chunk in self.layout.chunks(2).filter(|_| self.threshold.is_none()) {
            let (regions, ended): (Regions, Renaming) = (self.regions.load(chunk)?, self.ended.load(chunk)?);
            let all = regions.segments.into_iter().zip(ended);
            parts.extend(all.filter(|(_, (id, part))| id == part).map(|(segment, (id, _))| (segment, id)));
        }
        parts.sort_unstable();
        for [(_, a), (_, b)] in parts.array_windows().filter(|[a, b]| a.0 == b.0) {
            self.bridges.entry(self.layout.chunk_of(SupervoxelId(*a))).or_default().push(edge([*a, *b]));
        }
        Ok(())
    }
}

#[async_trait]
impl ChunkSource for Segmenter {
    async fn edges(&self, chunk: Chunk) -> Result<SourceEdges> {
        let (own, mut segment_of): (Regions, _) = (self.regions.load(chunk)?, HashMap::default());
        for near in (0..3).filter_map(|axis| self.neighbour(chunk, axis, -1)).chain([chunk]) {
            segment_of.extend(self.ended.load::<Renaming>(near)?);
        }
        let contacts = own.inner_contacts().chain(self.contacts_before(chunk, &own)?);
        let known = contacts.map(|(ends, contact)| KnownEdge {
            edge: edge(ends),
            affinity: if contact.is_bound { f32::INFINITY } else { contact.mean() as f32 },
            area: contact.area,
            active_at_import: segment_of[&ends[0]] == segment_of[&ends[1]],
        });
        let bridges = self.bridges.get(&chunk).into_iter().flatten();
        let bridges = bridges.map(|&edge| KnownEdge { active_at_import: true, ..KnownEdge::invented(edge) });
        Ok(SourceEdges {
            file: self.regions.0.to_string(),
            edges: Some(known.chain(bridges).collect()),
            missing_activity: None,
        })
    }
}
