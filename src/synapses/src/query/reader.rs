//! Brings together the three sources that a read needs: the journal, the imported files and the graph.

use std::sync::Arc;

use graph::{Graph, NodeId, Result, Timestamp};

use crate::error::refused;
use crate::journal::JournalView;
use crate::storage::AnnotationFiles;

/// Gives access to the tables of one graph, and to the roots of their points, at one moment.
#[derive(Clone)]
pub(crate) struct TableReader {
    graph: Arc<Graph>,
    files: Arc<AnnotationFiles>,
    journal: JournalView,
    /// The time at which to ask the graph, once that lies behind a snapshot fence and no edit can still appear.
    fenced_at: Option<Timestamp>,
}

impl TableReader {
    /// Makes a reader for a time at which edits of the graph may still be in flight.
    pub(crate) fn live(graph: &Arc<Graph>, files: &Arc<AnnotationFiles>, journal: JournalView) -> Self {
        Self { graph: graph.clone(), files: files.clone(), journal, fenced_at: None }
    }

    /// Makes a reader for a time that already lies behind a snapshot fence, such as the time of a release.
    pub(crate) fn behind_fence(
        graph: &Arc<Graph>,
        files: &Arc<AnnotationFiles>,
        journal: JournalView,
    ) -> Self {
        Self { fenced_at: Some(journal.moment().time), ..Self::live(graph, files, journal) }
    }

    pub(crate) fn graph(&self) -> &Graph {
        &self.graph
    }

    pub(crate) fn files(&self) -> &AnnotationFiles {
        &self.files
    }

    pub(crate) fn journal(&self) -> &JournalView {
        &self.journal
    }

    pub(crate) fn time(&self) -> Timestamp {
        self.journal.moment().time
    }

    /// Returns a reader whose roots cannot change any more, and sets a snapshot fence if that needs one.
    ///
    /// Work that asks the graph more than once must use it, or an edit could fall between two of the answers.
    pub(super) async fn fenced(&self) -> Result<Self> {
        let fenced_at = match self.fenced_at {
            Some(time) => time,
            None => self.graph.latest_snapshot().await?.min(self.time()),
        };
        Ok(Self { fenced_at: Some(fenced_at), ..self.clone() })
    }

    /// Returns the time at which to ask the graph. A time before its import sees the graph as it was imported.
    pub(super) fn graph_time(&self) -> Timestamp {
        self.fenced_at.unwrap_or(self.time()).max(self.graph.created())
    }

    /// Pairs each supervoxel with its root, or with zero if the graph does not have that supervoxel.
    pub(super) async fn roots_of(&self, supervoxels: Vec<NodeId>) -> Result<Vec<(u64, u64)>> {
        let roots = self.graph.roots_of(&supervoxels, self.graph_time()).await?;
        Ok(supervoxels
            .into_iter()
            .zip(roots)
            .map(|(supervoxel, root)| (supervoxel.0, root.map_or(0, |root| root.get())))
            .collect())
    }

    /// Returns those of `ids` that are not roots at the reader's time.
    pub(super) async fn absent_among(&self, ids: &[NodeId]) -> Result<Vec<NodeId>> {
        let lives = self.graph.lives(ids).await?;
        let at = self.graph_time();
        Ok(ids
            .iter()
            .zip(lives)
            .filter(|(_, life)| !life.is_some_and(|life| life.includes(at)))
            .map(|pair| *pair.0)
            .collect())
    }

    /// Fails unless all of `ids` are roots at the reader's time.
    pub(super) async fn ensure_roots(&self, ids: &[NodeId]) -> Result<()> {
        match self.absent_among(ids).await?.first() {
            Some(root) => Err(refused(format!(
                "{root} is not a root at that time: give the current root, or a time at which it lived"
            ))),
            None => Ok(()),
        }
    }
}
