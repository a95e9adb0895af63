//! Builds a table from per-chunk edges, a few chunks at a time, and resumes where it was stopped.
//!
//! Each job depends only on its input, and marks itself done once all that it writes is durable.
//! So doing a job twice is harmless, and an interrupted build ends exactly as a clean one does.

mod branches;
mod pieces;
mod scratch;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use volume::{LabelVolume, VolumeError};

use self::scratch::Note;
use crate::catalog::{Contents, Stage};
use crate::files::copy_volume;
use crate::keys::{Kind, VALUE};
use crate::{
    Catalog, Chunk, Error, Graph, KnownEdge, Layout, Progress, Result, counting, in_parallel, record, report,
};

/// Where the edges of a new table come from.
#[async_trait]
pub trait ChunkSource: Send + Sync + 'static {
    /// The edges with an end in a chunk of layer 2. Every call must give the same.
    async fn edges(&self, chunk: Chunk) -> Result<SourceEdges>;
}

/// One chunk's input.
pub struct SourceEdges {
    /// Names the input in messages.
    pub file: String,
    /// `None` if there is no such file. An edge may be repeated, here or in the chunk of its
    /// other end; it is then active if any mention says so.
    pub edges: Option<Vec<KnownEdge>>,
    /// Names the input that says which edges are active, if that is missing or empty.
    pub missing_activity: Option<String>,
}

/// All that a table is made from.
#[non_exhaustive]
pub struct Dataset {
    /// The geometry, which the supervoxels' ids must follow.
    pub layout: Layout,
    /// The supervoxels' voxels.
    pub volume: LabelVolume,
    /// Their edges.
    pub source: Arc<dyn ChunkSource>,
    /// Tells this input from others. An unfinished table is resumed only if it is the same.
    pub origin: String,
    /// Whether the table keeps its own copy of the volume. If not, the volume must stay where it is.
    pub copy_volume: bool,
    /// The folder among the bulk files whose `volume` the volume is, if the table is to own it there,
    /// along with an `image` beside it.
    pub own_folder: Option<String>,
    /// Whether the voxels are read, to find the supervoxels that no edge mentions.
    pub scan_voxels: bool,
}

impl Dataset {
    /// A dataset whose volume is scanned, and left in place.
    pub fn new(layout: Layout, volume: LabelVolume, source: Arc<dyn ChunkSource>, origin: String) -> Self {
        Self { layout, volume, source, origin, copy_volume: false, own_folder: None, scan_voxels: true }
    }
}

/// The size of a graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// Nodes of layer 1.
    pub supervoxels: u64,
    /// Nodes of layer 2.
    pub layer2_nodes: u64,
    /// Connected components.
    pub roots: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.supervoxels += other.supervoxels;
        self.layer2_nodes += other.layer2_nodes;
        self.roots += other.roots;
    }
}

struct Build {
    graph: Graph,
    dataset: Dataset,
    /// How many chunks have edges but no voxels.
    blank_chunks: AtomicU64,
}

/// The passes over the chunks of a layer. The numbers are stored.
#[derive(Clone, Copy)]
enum Pass {
    ShareEdges = 0,
    Gather = 1,
    HandDown = 2,
}

impl Catalog {
    /// Makes the table `name`, or finishes making it. It is not served until this returns.
    ///
    /// Bad input leaves no trace. After any other failure, the same call goes on from where it stopped.
    pub async fn import(&self, name: &str, dataset: Dataset, progress: Progress<'_>) -> Result<Counts> {
        dataset.volume.ensure_readable(&dataset.volume.scales()[0])?;
        let contents = Contents {
            layout: dataset.layout.clone(),
            volume_location: (!dataset.copy_volume)
                .then(|| dataset.own_folder.clone().unwrap_or_else(|| dataset.volume.files().to_string())),
            volume_info: dataset.volume.info().to_string(),
            origin: format!("{} {}", dataset.origin, dataset.scan_voxels),
        };
        let build = Arc::new(Build {
            graph: self.begin(name, contents, None, None).await?,
            dataset,
            blank_chunks: AtomicU64::new(0),
        });
        let graph = &build.graph;
        if graph.table.stage == Stage::Building {
            let built = build.run(progress).await;
            if let Err(Error::Refused(_) | Error::File(VolumeError::Invalid { .. })) = built {
                self.discard(name, &graph.table).await?;
            }
            graph.store().write(vec![record::put(graph.keys.row(Kind::Counts, 0), VALUE, &built?)]).await?;
            self.advance(name, &graph.table, Stage::Building, Stage::Cleaning).await?;
        }
        graph.store().delete_all(graph.keys.all_of(Kind::Scratch)).await?;
        self.advance(name, &graph.table, Stage::Cleaning, Stage::Ready).await?;
        graph.imported_counts().await
    }
}

impl Graph {
    pub(crate) async fn imported_counts(&self) -> Result<Counts> {
        let counts = self.values(Kind::Counts, &[0]).await?.pop().flatten();
        counts.ok_or_else(|| Error::damaged(format!("table {} has lost its counts", self.name())))
    }
}

impl Build {
    async fn run(self: &Arc<Self>, progress: Progress<'_>) -> Result<Counts> {
        let layers = self.graph.layout().layers();
        let mut counts = Counts::default();
        let upwards = (2..=layers).map(|layer| (Pass::Gather, layer));
        let downwards = (3..=layers).rev().map(|layer| (Pass::HandDown, layer));
        for (pass, layer) in std::iter::once((Pass::ShareEdges, 2)).chain(upwards).chain(downwards) {
            let title = match pass {
                Pass::ShareEdges => "reading edges".to_owned(),
                Pass::Gather => format!("building layer {layer}"),
                Pass::HandDown => format!("indexing layer {layer}"),
            };
            let mut step = counting(progress, &title, self.graph.layout().chunk_count(layer));
            let job = |chunk| self.clone().once(pass, chunk);
            in_parallel(self.graph.layout().chunks(layer), job, |found| {
                counts += found;
                step(());
            })
            .await?;
        }
        if let blank @ 1.. = self.blank_chunks.load(Ordering::Relaxed) {
            let volume = self.dataset.volume.files();
            report(format_args!(
                "warning: {volume} has no voxels in {blank} chunks that have edges, so they will have no meshes"
            ));
        }
        if self.dataset.copy_volume {
            copy_volume(&self.dataset.volume, self.graph.volume().files(), progress).await?;
        }
        Ok(counts)
    }

    async fn once(self: Arc<Self>, pass: Pass, chunk: Chunk) -> Result<Counts> {
        if let Some(counts) = self.read_note(Note::Done(pass), chunk).await? {
            return Ok(counts);
        }
        let (rows, counts) = match (pass, chunk.layer) {
            (Pass::ShareEdges, _) => (self.share_edges(chunk).await?, Counts::default()),
            (Pass::Gather, 2) => self.gather_pieces(chunk).await?,
            (Pass::Gather, _) => self.gather_branches(chunk).await?,
            (Pass::HandDown, _) => (self.hand_down(chunk).await?, Counts::default()),
        };
        self.graph.store().write(rows).await?;
        self.graph.store().write(self.note_rows(Note::Done(pass), chunk, &counts)).await?;
        Ok(counts)
    }
}
