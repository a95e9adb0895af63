//! The jobs that agglomerate up the octree and hand the result down, and the edges that follow from it.

use std::collections::BTreeMap;

use async_trait::async_trait;
use foldhash::HashMap;
use graph::{Chunk, ChunkSource, Edge, KnownEdge, Layout, Result, SourceEdges, SupervoxelId};
use volume::{BlockingFiles, VoxelBox, grid_positions};

use crate::segment::agglomerate::{Clusters, Rule};
use crate::segment::regions::{Contact, Contacts, Regions, sorted};
use crate::work::Records;

/// Pairs of ids.
type Renaming = Vec<(u64, u64)>;

/// Where the contacts between chunks come from, and the lowest affinity that is joined.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Joining {
    /// Supervoxels are joined where they touch others of their given segment.
    Given,
    /// By the mean, with the contacts of the chunks' faces.
    ByFaces(f64),
    /// By the mean, with those of the `links`.
    ByLinks(f64),
    /// Each of the `scores` decides alone.
    ByScore(f64),
}

impl Joining {
    fn threshold(self) -> Option<f64> {
        match self {
            Self::Given => None,
            Self::ByFaces(threshold) | Self::ByLinks(threshold) | Self::ByScore(threshold) => Some(threshold),
        }
    }
}

#[derive(Clone)]
pub(super) struct Segmenter {
    layout: Layout,
    joining: Joining,
    pub(super) regions: Records,
    /// Contacts with an end in the chunk, and the other in it or next to it. The lower id comes first.
    pub(super) links: Records,
    pub(super) scores: Records,
    /// The clusters with a cell body, if any were given.
    somas: Option<Records>,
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
    /// What depends on the threshold or the cell bodies is kept apart, so that others need no new supervoxels.
    pub(super) fn new(layout: Layout, joining: Joining, somas_mark: &str, work: &BlockingFiles) -> Self {
        let [waiting, merged, ended, somas] = ["waiting", "merged", "ended", "somas"].map(|kind| {
            Records(work.join(&format!("{kind}-{}{somas_mark}", joining.threshold().unwrap_or(0.0))))
        });
        let [regions, links, scores] = ["regions", "links", "scores"].map(|kind| Records(work.join(kind)));
        let somas = (!somas_mark.is_empty()).then_some(somas);
        Self {
            layout,
            joining,
            regions,
            links,
            scores,
            somas,
            waiting,
            merged,
            ended,
            bridges: BTreeMap::new(),
        }
    }

    fn is_in(&self, id: u64, chunk: Chunk) -> bool {
        self.layout.chunk_of(SupervoxelId(id)).within(chunk.layer) == chunk
    }

    /// The contacts in `records` that have an end in a chunk, summed for each pair.
    pub(super) fn gathered(&self, records: &Records, chunk: Chunk) -> Result<Contacts> {
        let mut sums = HashMap::<[u64; 2], Contact>::default();
        for near in
            grid_positions(VoxelBox::of_voxel(chunk.position).grow([1; 3]).intersect(&self.layout.grid(2)))
        {
            let contacts = records.load::<Contacts>(Chunk::smallest(near))?.into_iter();
            for (ends, contact) in
                contacts.filter(|contact| contact.0.iter().any(|&end| self.is_in(end, chunk)))
            {
                *sums.entry(ends).or_default() += contact;
            }
        }
        Ok(sorted(sums))
    }

    /// The contacts of a chunk that its regions do not hold, if it had a frame of its own.
    fn loose_contacts(&self, chunk: Chunk) -> Result<Option<Contacts>> {
        match self.joining {
            Joining::Given | Joining::ByFaces(_) => Ok(None),
            Joining::ByLinks(_) => self.gathered(&self.links, chunk).map(Some),
            Joining::ByScore(_) => self.gathered(&self.scores, chunk).map(Some),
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

    fn face_contacts(&self, chunk: Chunk, own: &Regions) -> Result<Contacts> {
        let mut contacts = self.contacts_before(chunk, own)?;
        for axis in 0..3 {
            if let Some(after) = self.neighbour(chunk, axis, 1) {
                contacts.extend(self.regions.load::<Regions>(after)?.contacts_with(own, axis));
            }
        }
        Ok(contacts)
    }

    fn supervoxels(&self, chunk: Chunk) -> Result<Clusters> {
        let own: Regions = self.regions.load(chunk)?;
        let mut clusters = Clusters {
            sizes: own.supervoxels().collect(),
            inner: own.inner_contacts().collect(),
            outer: Vec::new(),
        };
        let mut contacts = match self.loose_contacts(chunk)? {
            Some(contacts) => contacts,
            None => self.face_contacts(chunk, &own)?,
        };
        if let Joining::ByScore(threshold) = self.joining {
            contacts.retain(|contact| contact.1.mean() >= threshold);
        }
        for ([a, b], contact) in contacts {
            match [a, b].map(|end| self.is_in(end, chunk)) {
                [true, true] => clusters.inner.push(([a, b], contact)),
                [true, false] => clusters.outer.push((a, [a, b], contact)),
                [false, _] => clusters.outer.push((b, [b, a], contact)),
            }
        }
        if self.joining == Joining::Given {
            clusters.inner.retain(|contact| contact.1.sum > 0);
            clusters.outer.retain(|contact| contact.2.sum > 0);
            let inner = clusters.inner.iter_mut();
            let outer = clusters.outer.iter_mut();
            inner
                .map(|inner| &mut inner.1)
                .chain(outer.map(|outer| &mut outer.2))
                .for_each(|contact| contact.is_bound = true);
        }
        Ok(clusters)
    }

    /// `own_somas` gives the supervoxels with a cell body in a chunk of layer 2.
    pub(super) fn agglomerate(
        &self,
        chunk: Chunk,
        own_somas: impl FnOnce() -> Result<Vec<u64>>,
    ) -> Result<()> {
        if self.merged.has(chunk)? {
            return Ok(());
        }
        let clusters = if chunk.layer == 2 {
            self.supervoxels(chunk)?
        } else {
            let parts = self.layout.chunks_below(chunk).map(|part| self.waiting.load(part));
            Clusters::join(parts, |id| self.is_in(id, chunk))?
        };
        let somas = match &self.somas {
            None => Vec::new(),
            Some(_) if chunk.layer == 2 => own_somas()?,
            Some(records) => self
                .layout
                .chunks_below(chunk)
                .map(|part| records.load::<Vec<u64>>(part))
                .collect::<Result<Vec<_>>>()?
                .concat(),
        };
        let (waiting, merged) =
            clusters.agglomerate(Rule::new(self.joining.threshold().unwrap_or(f64::INFINITY)), &somas);
        if let Some(records) = &self.somas {
            let somas = foldhash::HashSet::from_iter(somas);
            records.save(
                chunk,
                &Vec::from_iter(merged.iter().filter(|one| somas.contains(&one.0)).map(|one| one.1)),
            )?;
        }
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
        for chunk in self.layout.chunks(2).filter(|_| self.joining == Joining::Given) {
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
        let mut across = self.loose_contacts(chunk)?.map_or_else(|| self.contacts_before(chunk, &own), Ok)?;
        across.retain(|contact| self.is_in(contact.0[1], chunk));
        let others = across.iter().map(|contact| self.layout.chunk_of(SupervoxelId(contact.0[0])));
        for near in graph::distinct(others.chain([chunk])) {
            segment_of.extend(self.ended.load::<Renaming>(near)?);
        }
        let contacts = own.inner_contacts().chain(across);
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
