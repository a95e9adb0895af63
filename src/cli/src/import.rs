//! `chunkedgraph import`

use anyhow::Result;

use crate::{Output, Storage};

#[derive(clap::Args)]
pub(crate) struct Import {
    /// The dataset's description: a path, or a gs, s3 or http(s) URL
    #[arg(value_name = "DATASET_YML")]
    dataset: String,
    /// The name of the new table. An interrupted import of this name goes on where it stopped
    #[arg(long)]
    name: String,
    /// Keep a copy of the supervoxel volume with the table. Otherwise the volume must stay where it is
    #[arg(long)]
    copy_volume: bool,
    /// Do not read the voxels. Supervoxels that no edge mentions then have no root
    #[arg(long)]
    edges_only: bool,
}

impl Import {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let mut dataset = ingest::open_pcg_dataset(&self.dataset).await?;
        (dataset.copy_volume, dataset.scan_voxels) = (self.copy_volume, !self.edges_only);
        let counts = storage.catalog().await?.import(&self.name, dataset, &output.progress()).await?;
        output.counts(&self.name, "is ready", counts);
        Ok(())
    }
}
