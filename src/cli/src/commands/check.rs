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
        let counts = storage.table(&self.table).await?.check(&output.progress()).await?;
        output.counts(&self.table, "is sound", counts);
        Ok(())
    }
}
