//! `chunkedgraph measure` measures all L2 nodes of a table ahead of time.

use anyhow::Result;
use graph::Shard;
use serde_json::json;

use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct Measure {
    /// The name of the table to measure
    table: String,
    /// Do only part i of n, to split the work among several machines
    #[arg(long, value_name = "i/n", default_value = "1/1")]
    shard: Shard,
}

impl Measure {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let made =
            analysis::measure_all(&storage.table(&self.table).await?, self.shard, &output.progress()).await?;
        output.result(
            &format!("Measured {made} more layer-2 nodes of table {}.", self.table),
            &json!({"table": self.table, "layer2_nodes": made}),
        );
        Ok(())
    }
}
