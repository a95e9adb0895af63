//! The jobs that join supervoxels into segments.
//!
//! A bottom-up pass merges what can be decided within each chunk of the octree. A top-down pass then tells
//! every supervoxel which segment it has ended up in.

use foldhash::{HashMap, HashSet};
use graph::{Chunk, Result};
use volume::BlockingFiles;

use super::region_graph::{ContactKind, RegionGraph};
use crate::segment::agglomerate::{Clusters, Renaming, Rule};
use crate::segment::regions::Contacts;
use crate::work::WorkFiles;

/// How supervoxels are joined. The number is the lowest mean affinity, or the lowest score, that joins two.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Joining {
    /// The user's segmentation decides: supervoxels are joined where they touch others of their segment.
    Given,
    /// The mean affinity decides, and the contacts between chunks come from the chunks' faces.
    ByFaces(f64),
    /// The mean affinity decides, and the contacts between chunks come from the stored links.
    ByLinks(f64),
    /// Each stored score decides alone, and is not averaged with lower ones.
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

pub(super) struct Agglomerator {
    graph: RegionGraph,
    joining: Joining,
    /// The clusters of each chunk that contain a cell body, if cell bodies were given.
    somas: Option<WorkFiles>,
    /// The clusters of each chunk that may still merge in a larger chunk.
    waiting: WorkFiles,
    /// For each cluster that entered a chunk, the cluster that it became part of in that chunk.
    merged: WorkFiles,
    /// For each cluster that entered a chunk, the segment that it is finally part of.
    segments: WorkFiles,
}

impl Agglomerator {
    /// The names of the work folders contain the threshold and `somas_suffix`. Another threshold, or other cell
    /// bodies, then get new folders and reuse the supervoxels.
    pub(super) fn new(
        graph: RegionGraph,
        joining: Joining,
        somas_suffix: &str,
        work: &BlockingFiles,
    ) -> Self {
        let threshold = joining.threshold().unwrap_or(0.0);
        let files = |kind| WorkFiles::new(work, &format!("{kind}-{threshold}{somas_suffix}"));
        Self {
            graph,
            joining,
            somas: (!somas_suffix.is_empty()).then(|| files("somas")),
            waiting: files("waiting"),
            merged: files("merged"),
            segments: files("ended"),
        }
    }

    pub(super) fn region_graph(&self) -> &RegionGraph {
        &self.graph
    }

    /// Whether the segments come from the user's segmentation.
    pub(super) fn are_segments_given(&self) -> bool {
        self.joining == Joining::Given
    }

    /// Returns the contacts of a chunk that are stored apart from its regions, or `None` if its faces have them.
    pub(super) fn stored_contacts(&self, chunk: Chunk) -> Result<Option<Contacts>> {
        match self.joining {
            Joining::Given | Joining::ByFaces(_) => Ok(None),
            Joining::ByLinks(_) => self.graph.contacts(ContactKind::Links, chunk).map(Some),
            Joining::ByScore(_) => self.graph.contacts(ContactKind::Scores, chunk).map(Some),
        }
    }

    /// Makes a cluster of each supervoxel in a chunk of layer 2.
    fn initial_clusters(&self, chunk: Chunk) -> Result<Clusters> {
        let own = self.graph.regions(chunk)?;
        let mut clusters = Clusters {
            sizes: own.supervoxels().collect(),
            inner: own.inner_contacts().collect(),
            outer: Vec::new(),
        };
        let mut contacts = match self.stored_contacts(chunk)? {
            Some(contacts) => contacts,
            None => self.graph.face_contacts(chunk, &own)?,
        };
        if let Joining::ByScore(threshold) = self.joining {
            contacts.retain(|(_, contact)| contact.mean() >= threshold);
        }
        for ([a, b], contact) in contacts {
            match [a, b].map(|end| self.graph.is_in(end, chunk)) {
                [true, true] => clusters.inner.push(([a, b], contact)),
                [true, false] => clusters.outer.push((a, [a, b], contact)),
                [false, _] => clusters.outer.push((b, [b, a], contact)),
            }
        }
        if self.are_segments_given() {
            // Only the contacts within a given segment have an affinity above zero, and all of those are joined.
            clusters.inner.retain(|(_, contact)| contact.sum > 0);
            clusters.outer.retain(|(_, _, contact)| contact.sum > 0);
            let inner = clusters.inner.iter_mut().map(|(_, contact)| contact);
            let outer = clusters.outer.iter_mut().map(|(_, _, contact)| contact);
            inner.chain(outer).for_each(|contact| contact.always_joins = true);
        }
        Ok(clusters)
    }

    /// Runs the bottom-up pass on one chunk. For a chunk of layer 2, `own_somas` returns the supervoxels that
    /// contain a cell body.
    pub(super) fn agglomerate(
        &self,
        chunk: Chunk,
        own_somas: impl FnOnce() -> Result<Vec<u64>>,
    ) -> Result<()> {
        if self.merged.has(chunk)? {
            return Ok(());
        }
        let parts = || self.graph.layout().chunks_below(chunk);
        let clusters = if chunk.layer == 2 {
            self.initial_clusters(chunk)?
        } else {
            Clusters::join(parts().map(|part| self.waiting.load(part)), |id| self.graph.is_in(id, chunk))?
        };
        let somas = match &self.somas {
            None => Vec::new(),
            Some(_) if chunk.layer == 2 => own_somas()?,
            Some(files) => {
                parts().map(|part| files.load::<Vec<u64>>(part)).collect::<Result<Vec<_>>>()?.concat()
            }
        };
        let rule = Rule::new(self.joining.threshold().unwrap_or(f64::INFINITY));
        let (waiting, merged) = clusters.agglomerate(rule, &somas);
        if let Some(files) = &self.somas {
            let somas = HashSet::from_iter(somas);
            let with_soma = merged.iter().filter(|(old, _)| somas.contains(old)).map(|&(_, new)| new);
            files.save(chunk, &Vec::from_iter(with_soma))?;
        }
        self.waiting.save(chunk, &waiting)?;
        self.merged.save(chunk, &merged)
    }

    /// Runs the top-down pass on one chunk, whose parent chunk must be done.
    pub(super) fn assign_segments(&self, chunk: Chunk) -> Result<()> {
        if self.segments.has(chunk)? {
            return Ok(());
        }
        let mut renaming: Renaming = self.merged.load(chunk)?;
        if chunk.layer < self.graph.layout().layers() {
            let above = HashMap::from_iter(self.segments(chunk.within(chunk.layer + 1))?);
            renaming
                .iter_mut()
                .for_each(|(_, cluster)| *cluster = above.get(cluster).copied().unwrap_or(*cluster));
        }
        self.segments.save(chunk, &renaming)
    }

    /// Loads the result of the top-down pass. For a chunk of layer 2, it pairs each supervoxel with its segment.
    pub(super) fn segments(&self, chunk: Chunk) -> Result<Renaming> {
        self.segments.load(chunk)
    }
}
