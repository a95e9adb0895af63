//! `chunkedgraph check` verifies that a table's roots agree with its edges.

use anyhow::Result;

use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct Check {
    /// The name of the table to check
    table: String,
}

impl Check {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let graph = storage.table(&self.table).await?;
        let counts = graph.check(&output.progress()).await?;
        if let seconds @ 10.. = graph.time_ahead().await?.as_secs() {
            let name = &self.table;
            eprintln!(
                "warning: new edits are dated {seconds} s in the future. If this machine's clock is right, run \
                 `chunkedgraph repair-times {name}`"
            );
        }
        output.counts(&self.table, "is sound", counts);
        Ok(())
    }
}
