//! `chunkedgraph fork` makes a sandbox of a table.

use accounts::ANONYMOUS;
use anyhow::Result;
use graph::Timestamp;
use serde_json::json;

use crate::flags::values;
use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct Fork {
    /// The name of the table to make a sandbox of
    table: String,
    /// The name of the new sandbox table
    #[arg(long)]
    name: String,
    /// Start from the table as it was at this time: seconds since 1970, or a date and time such as
    /// 2026-01-31T12:00:00Z [default: now]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    at: Option<Timestamp>,
}

impl Fork {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let (_, annotations) = storage.table_with_annotations(&self.table).await?;
        let name = self.name;
        let at = annotations
            .fork(&storage.catalog().await?, &name, ANONYMOUS, self.at.unwrap_or(Timestamp::MAX))
            .await?;
        output.result(
            &format!("Table {name} is a sandbox of {}.", self.table),
            &json!({"table": name, "timestamp": at.seconds()}),
        );
        Ok(())
    }
}
