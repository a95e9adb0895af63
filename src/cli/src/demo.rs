//! `chunkedgraph demo`

use std::path::Path;

use anyhow::Result;
use serde_json::json;
use volume::Files;

use crate::serve::Address;
use crate::{Output, Storage};

const TABLE: &str = "demo";
const SEED: u64 = 1;

#[derive(clap::Args)]
pub(crate) struct Demo {
    #[command(flatten)]
    address: Address,
    /// Only write the dataset into this folder, as an example of the import format
    #[arg(long, value_name = "DIR")]
    write_dataset: Option<String>,
}

impl Demo {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        if let Some(folder) = &self.write_dataset {
            let files = Files::open(folder, Path::new("."))?;
            anyhow::ensure!(files.list(1).await?.is_empty(), "{files} is not empty");
            ingest::write_demo_dataset(&files, SEED).await?;
            output.result(
                &format!("Wrote {files}/dataset.yml."),
                &json!({"dataset": format!("{files}/dataset.yml")}),
            );
            return Ok(());
        }
        let (listener, catalog) = (self.address.bind().await?, storage.catalog().await?);
        // A second start keeps the edits of the first.
        if !catalog.names().await?.iter().any(|name| name == TABLE) {
            let files = storage.folder()?.join("demo-dataset");
            ingest::write_demo_dataset(&files, SEED).await?;
            let mut dataset = ingest::open_pcg_dataset(&format!("{files}/dataset.yml")).await?;
            dataset.copy_volume = true;
            catalog.import(TABLE, dataset, &output.progress()).await?;
        }
        self.address.serve(listener, catalog, storage, output).await
    }
}
