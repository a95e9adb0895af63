//! `chunkedgraph demo` generates an example table and serves it without logins.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use ingest::{DemoVolume, IngestOptions, ModelOptions, Start};
use serde_json::json;
use volume::Files;

use super::ingest::run_ingest;
use crate::listen::{DEFAULT_GRACE_SECONDS, ListenFlags};
use crate::output::Output;
use crate::storage::Storage;

const TABLE: &str = "demo";
const DATASET_SEED: u64 = 1;
/// This seed gives an image whose first suggestions are real errors. The guided tour relies on that.
const IMAGE_SEED: u64 = 2;
const CHUNK_SIZE: [i64; 3] = [64; 3];

#[derive(clap::Args)]
pub(crate) struct Demo {
    #[command(flatten)]
    address: ListenFlags,
    /// Instead of serving, write a dataset of generated neurons into this empty folder, as an example of the
    /// import format
    #[arg(long, value_name = "DIR")]
    write_dataset: Option<String>,
}

/// Segments the generated image with the built-in model, or uses its generated labels if ONNX Runtime is
/// missing.
async fn make_table(storage: &Storage, output: &Output) -> Result<()> {
    let DemoVolume { image, labels } =
        DemoVolume::write(&storage.folder()?.join("demo-dataset"), IMAGE_SEED).await?;
    let segment = async |start| {
        let mut options = IngestOptions::new(TABLE, start, Some(DemoVolume::RESOLUTION));
        options.image = Some(image.clone());
        options.chunk_size = CHUNK_SIZE;
        run_ingest(options, storage, output).await.map(drop)
    };
    match ingest::find_runtime(None) {
        Ok(runtime) => {
            let mut model = ModelOptions::default();
            model.runtime = Some(runtime);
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
        let bound = self.address.bind(false).await?;
        let catalog = storage.catalog().await?;
        // The table is made only once, so a second start keeps the user's edits.
        if !catalog.names().await?.iter().any(|name| name == TABLE) {
            make_table(storage, output).await?;
        }
        let first_page = format!("/viewer?table={TABLE}&guide");
        bound.serve(catalog, &first_page, Duration::from_secs(DEFAULT_GRACE_SECONDS), storage, output).await
    }
}
