//! `chunkedgraph repair-times` brings a table that is dated in the future back to the present.

use anyhow::Result;
use graph::Redating;
use serde_json::json;
use synapses::Annotations;

use crate::confirm::Confirmation;
use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct RepairTimes {
    /// The name of the table. Its original and all their sandboxes are repaired with it
    table: String,
    #[command(flatten)]
    confirmation: Confirmation,
}

impl RepairTimes {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let name = &self.table;
        let catalog = storage.catalog_with(name).await?;
        let annotations = Annotations::new(catalog.clone(), storage.scratch()?);
        let more_times = async |graph, now| annotations.of(&graph).times_after(now).await;
        let preview = catalog.preview_time_repair(name, &more_times).await?;
        if let Some(latest) = preview.times().last() {
            let now = catalog.now();
            let ahead = latest.millis().saturating_sub(now.millis()) / 1000;
            let now = jiff::Timestamp::from_millisecond(now.millis() as i64)?;
            let what = format!(
                "moves all that is dated at {} moments, up to {ahead} s ahead, to the present. That is {now} by this \
                 machine's clock, which must be right",
                preview.times().len()
            );
            self.confirmation.require(&what, name)?;
        }
        let redate = async |graph, redating: &Redating| annotations.of(&graph).redate(redating).await;
        let moved = catalog.repair_times(name, &more_times, redate, &output.progress()).await?.times().len();
        output.result(
            &format!("Table {name} has nothing dated in the future now: {moved} times were moved."),
            &json!({"table": name, "moved": moved}),
        );
        Ok(())
    }
}
