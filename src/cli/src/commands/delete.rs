//! `chunkedgraph delete` removes a table or a sandbox for good.

use accounts::Accounts;
use anyhow::Result;
use serde_json::json;
use synapses::Annotations;

use crate::confirm::Confirmation;
use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct Delete {
    /// The name of the table or sandbox to delete. It may be unfinished
    table: String,
    #[command(flatten)]
    confirmation: Confirmation,
}

impl Delete {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let name = &self.table;
        self.confirmation.require(&format!("deletes table {name} with all its edits, for good"), name)?;
        let catalog = storage.catalog_with(name).await?;
        let annotations = Annotations::new(catalog.clone(), storage.scratch()?);
        let remove_the_rest = async |graph| {
            annotations.of(&graph).delete_everything().await?;
            Accounts::new(catalog.clone()).forget_table(name).await
        };
        catalog.delete(name, remove_the_rest).await?;
        drop((annotations, catalog));
        storage.compact().await?;
        output.result(&format!("Table {name} is deleted."), &json!({"table": name, "deleted": true}));
        Ok(())
    }
}
