//! `chunkedgraph demo`

use std::path::Path;

use anyhow::Result;
use ingest::{DemoVolume, IngestOptions, ModelOptions, Start};
use serde_json::json;
use volume::Files;

use crate::serve::Address;
use crate::{Output, Storage};

const TABLE: &str = "demo";
const DATASET_SEED: u64 = 1;
/// In this image, the first suggestions, which the guide shows, are real errors.
const IMAGE_SEED: u64 = 2;
const CHUNK_SIZE: [i64; 3] = [64; 3];

#[derive(clap::Args)]
pub(crate) struct Demo {
    #[command(flatten)]
    address: Address,
    /// Only write a graph of such neurons into this folder, as an example of the import format
    #[arg(long, value_name = "DIR")]
    write_dataset: Option<String>,
}

async fn make_table(storage: &Storage, output: &Output) -> Result<()> {
    let DemoVolume { image, labels } =
        DemoVolume::write(&storage.folder()?.join("demo-dataset"), IMAGE_SEED).await?;
    let segment = async |start| {
        let mut options = IngestOptions::new(TABLE, start, Some(DemoVolume::RESOLUTION));
        (options.image, options.chunk_size) = (Some(image.clone()), CHUNK_SIZE);
        crate::ingest::run(options, storage, output).await.map(drop)
    };
    match ingest::find_runtime(None) {
        Ok(library) => {
            let mut model = ModelOptions::default();
            model.runtime = Some(library);
            segment(Start::Model(model)).await
        }
        Err(cause) => {
            graph::report(format_args!("Starting from the generated labels, because {cause}."));
            segment(Start::Labels { location: labels, agglomeration: None }).await
        }
    }
}

impl Demo {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        if let Some(folder) = &self.write_dataset {
            let files = Files::open(folder, Path::new("."))?;
            anyhow::ensure!(files.list(1).await?.is_empty(), "{files} is not empty");
            ingest::write_demo_dataset(&files, DATASET_SEED).await?;
            output.result(
                &format!("Wrote {files}/dataset.yml."),
                &json!({"dataset": format!("{files}/dataset.yml")}),
            );
            return Ok(());
        }
        let mut bound = self.address.bind(false).await?;
        let catalog = storage.catalog().await?;
        bound.first_page = format!("/viewer?table={TABLE}&guide");
        // A second start keeps the edits of the first.
        if !catalog.names().await?.iter().any(|name| name == TABLE) {
            make_table(storage, output).await?;
        }
        bound.serve(catalog, storage, output).await
    }
}
