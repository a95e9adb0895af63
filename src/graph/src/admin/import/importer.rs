//! Runs the passes of an import, and publishes the table.

use std::sync::Arc;

use volume::VolumeError;

use super::dataset::Dataset;
use super::intermediate::{Intermediate, IntermediateResults, Pass};
use super::l2_nodes::L2Builder;
use super::parent_nodes::ParentBuilder;
use crate::error::{Error, Result};
use crate::model::{Chunk, Counts};
use crate::storage::{Registry, Stage, Stores, TableStore, copy_volume};
use crate::support::{Progress, counting, in_parallel, report};

/// Builds one unfinished table.
pub(crate) struct Importer {
    registry: Registry,
    table: Arc<TableStore>,
    dataset: Arc<Dataset>,
    results: IntermediateResults,
    l2_builder: L2Builder,
    parent_builder: ParentBuilder,
}

impl Importer {
    pub(crate) fn new(registry: Registry, stores: &Stores, dataset: Dataset) -> Self {
        let dataset = Arc::new(dataset);
        let results = IntermediateResults::new(stores.table.clone(), registry.clone());
        Self {
            l2_builder: L2Builder::new(stores, dataset.clone(), results.clone()),
            parent_builder: ParentBuilder::new(stores, results.clone()),
            table: stores.table.clone(),
            registry,
            dataset,
            results,
        }
    }

    /// Takes the table from whatever stage it has reached to being ready.
    pub(crate) async fn run(self, progress: Progress<'_>) -> Result<Counts> {
        let importer = Arc::new(self);
        let Self { registry, table, results, .. } = &*importer;
        if table.entry().stage == Stage::Building {
            let built = importer.build(progress).await;
            // Resuming cannot help with bad input, so nothing of the attempt is kept.
            if let Err(Error::Refused(_) | Error::File(VolumeError::Invalid { .. })) = built {
                registry.discard(table.name(), table.entry()).await?;
            }
            table.store().write(vec![table.imported_counts_row(&built?)]).await?;
            registry.advance(table.name(), table.entry(), Stage::Building, Stage::Cleaning).await?;
        }
        results.delete_all().await?;
        registry.advance(table.name(), table.entry(), Stage::Cleaning, Stage::Ready).await?;
        table.imported_counts().await
    }

    async fn build(self: &Arc<Self>, progress: Progress<'_>) -> Result<Counts> {
        let layout = self.table.layout();
        let mut counts = Counts::default();
        let upwards = (2..=layout.layers()).map(|layer| (Pass::BottomUp, layer));
        let downwards = (3..=layout.layers()).rev().map(|layer| (Pass::TopDown, layer));
        for (pass, layer) in std::iter::once((Pass::ShareEdges, 2)).chain(upwards).chain(downwards) {
            let title = match pass {
                Pass::ShareEdges => "reading edges".to_owned(),
                Pass::BottomUp => format!("building layer {layer}"),
                Pass::TopDown => format!("indexing layer {layer}"),
            };
            let mut step = counting(progress, &title, layout.chunk_count(layer));
            let job = |chunk| self.clone().run_job(pass, chunk);
            in_parallel(layout.chunks(layer), job, |found| {
                counts += found;
                step(());
            })
            .await?;
        }
        if let blank @ 1.. = self.l2_builder.blank_chunks() {
            let volume = self.dataset.volume.files();
            report(format_args!(
                "warning: {volume} has no voxels in {blank} chunks that have edges, so they will have no meshes"
            ));
        }
        if self.dataset.copy_volume {
            copy_volume(&self.dataset.volume, self.table.volume().files(), progress).await?;
        }
        Ok(counts)
    }

    /// Runs one pass over one chunk, unless an earlier run has done so, and returns the nodes that it counted.
    async fn run_job(self: Arc<Self>, pass: Pass, chunk: Chunk) -> Result<Counts> {
        if let Some(counts) = self.results.read(Intermediate::Done(pass), chunk).await? {
            return Ok(counts);
        }
        let (rows, counts) = match (pass, chunk.layer) {
            (Pass::ShareEdges, _) => (self.l2_builder.share_edges(chunk).await?, Counts::default()),
            (Pass::BottomUp, 2) => self.l2_builder.build(chunk).await?,
            (Pass::BottomUp, _) => self.parent_builder.build(chunk).await?,
            (Pass::TopDown, _) => (self.parent_builder.pass_pointers_down(chunk).await?, Counts::default()),
        };
        // A write of several rows is not atomic, so the marker needs a write of its own afterwards.
        self.table.store().write(rows).await?;
        self.table.store().write(self.results.rows(Intermediate::Done(pass), chunk, &counts)).await?;
        Ok(counts)
    }
}
