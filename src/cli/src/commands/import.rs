//! `chunkedgraph import` makes a table from a dataset in PyChunkedGraph's ingest format.

use anyhow::Result;

use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct Import {
    /// The YAML file that describes the dataset, as a path or as a gs://, s3:// or http(s):// URL
    #[arg(value_name = "DATASET_YML")]
    dataset: String,
    /// The name of the new table. If an import of this name was interrupted, it resumes
    #[arg(long)]
    name: String,
    /// Copy the supervoxel volume into the table. Without this, the volume must stay where it is
    #[arg(long)]
    copy_volume: bool,
    /// Skip reading the voxels, which is faster. Supervoxels that appear in no edge then get no root
    #[arg(long)]
    edges_only: bool,
}

impl Import {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let mut dataset = ingest::open_pcg_dataset(&self.dataset).await?;
        dataset.copy_volume = self.copy_volume;
        dataset.scan_voxels = !self.edges_only;
        let counts = storage.catalog().await?.import(&self.name, dataset, &output.progress()).await?;
        output.counts(&self.name, "is ready", counts);
        Ok(())
    }
}
