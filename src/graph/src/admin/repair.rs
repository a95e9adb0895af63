//! Repairs a table that a fast clock has dated in the future, together with its sandboxes.
//!
//! The tables are closed, the plan is stored, each table is rewritten, and they are opened again. The stored plan
//! makes sure that a second run, after a crash, moves each time to the same place as the first did.

use std::sync::Arc;

use store::{Condition, RowWrite, Timestamp};

use super::redate::Redater;
use crate::commit::Recovery;
use crate::error::{Error, Result};
use crate::model::Redating;
use crate::record;
use crate::storage::{Environment, Kind, NOTICE_TIME, Registry, Stage, Stores, TableEntry, VALUE};
use crate::support::Progress;

/// The repair of an imported table and of all its sandboxes. They share rows, so their times must move together.
pub(crate) struct TimeRepair {
    env: Arc<Environment>,
    registry: Registry,
    /// The imported table comes first, and each sandbox comes after the table that it was forked from.
    tables: Vec<Stores>,
}

fn redate_entry(entry: &mut TableEntry, redating: &Redating) {
    entry.created = redating.apply(entry.created);
    if let Some(base) = &mut entry.base {
        base.at = redating.apply(base.at);
        redate_entry(&mut base.table, redating);
    }
}

impl TimeRepair {
    pub(crate) async fn open(env: &Arc<Environment>, registry: &Registry, name: &str) -> Result<Self> {
        let mut all = registry.all().await?;
        all.retain(|(_, entry)| entry.stage == Stage::Ready);
        let named = all.iter().find(|table| table.0 == name);
        let imported =
            named.ok_or_else(|| Error::NotFound(format!("there is no table {name}")))?.1.imported().id;
        all.retain(|(_, entry)| entry.imported().id == imported);
        all.sort_by_key(|(_, entry)| entry.ancestors().count());
        let tables = all.into_iter().map(|(name, entry)| Stores::open(env.clone(), &name, entry));
        Ok(Self { env: env.clone(), registry: registry.clone(), tables: tables.collect::<Result<_>>()? })
    }

    pub(crate) fn tables(&self) -> &[Stores] {
        &self.tables
    }

    /// Returns the plan of an earlier run that did not finish.
    pub(crate) async fn stored_plan(&self) -> Result<Option<Redating>> {
        self.tables[0].table.value(Kind::TimeRepair, 0).await
    }

    /// Returns whether any of the tables is closed, as an interrupted run leaves them.
    pub(crate) async fn is_under_way(&self) -> Result<bool> {
        for stores in &self.tables {
            if stores.fence.inspect().await?.1 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) async fn times_after(&self, now: Timestamp) -> Result<Vec<Timestamp>> {
        let mut times = Vec::new();
        for stores in &self.tables {
            times.extend(Redater(stores).times_after(now).await?);
        }
        Ok(times)
    }

    /// Stops all edits, and waits until every server has noticed.
    pub(crate) async fn close(&self) -> Result<()> {
        for stores in &self.tables {
            stores.fence.close().await?;
        }
        tokio::time::sleep(NOTICE_TIME).await;
        for stores in &self.tables {
            Recovery::new(stores).resolve_all().await?;
        }
        Ok(())
    }

    /// Stores a plan unless there is one already, and returns the one that counts.
    pub(crate) async fn store_plan(&self, plan: Redating) -> Result<Redating> {
        let table = &self.tables[0].table;
        let row = record::put(table.key(Kind::TimeRepair, 0), VALUE, &plan);
        table.store().write_if(Condition::Absent(VALUE.into()), row).await?;
        Ok(self.stored_plan().await?.unwrap_or(plan))
    }

    pub(crate) async fn rewrite(&mut self, plan: &Redating, progress: Progress<'_>) -> Result<()> {
        for stores in &mut self.tables {
            let name = stores.table.name().to_owned();
            let mut entry = stores.table.entry().clone();
            redate_entry(&mut entry, plan);
            self.registry.update(&name, &entry).await?;
            Redater(&Stores::open(self.env.clone(), &name, entry.clone())?).apply(plan, progress).await?;
            // Opening the table once more drops the old records, which the rewriting has cached.
            *stores = Stores::open(self.env.clone(), &name, entry)?;
        }
        Ok(())
    }

    /// Waits until the new times have all come, and then lets servers use the tables again.
    pub(crate) async fn reopen(&self, plan: &Redating) -> Result<()> {
        let ahead = plan.last_kept().millis().saturating_sub(self.env.now().millis());
        tokio::time::sleep(std::time::Duration::from_millis(ahead)).await;
        // The plan goes first. If it outlived the repair, a later one would take it for its own.
        let table = &self.tables[0].table;
        table.store().write(vec![RowWrite::delete(table.key(Kind::TimeRepair, 0))]).await?;
        for stores in &self.tables {
            stores.fence.reopen(|fence| fence.min(plan.last_kept())).await?;
        }
        Ok(())
    }
}
