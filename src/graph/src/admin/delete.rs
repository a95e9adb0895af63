//! Deletes a table with its rows and files. A deletion that was interrupted continues when it is started again.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::storage::{Environment, NOTICE_TIME, Registry, Stage, Stores, TableEntry};

/// A table that has been closed for good, and whose data is still there.
pub(crate) struct Deletion {
    registry: Registry,
    stores: Stores,
}

/// Returns every table but `table`.
async fn other_tables(registry: &Registry, table: &TableEntry) -> Result<Vec<(String, TableEntry)>> {
    Ok(registry.all().await?.into_iter().filter(|(_, other)| other.id != table.id).collect())
}

/// Fails if another table needs the rows or the files of `table`.
async fn ensure_unused(registry: &Registry, name: &str, table: &TableEntry) -> Result<()> {
    let others = other_tables(registry, table).await?;
    let folders: Vec<String> =
        registry.own_folders(table, &others).iter().map(|folder| format!("{folder}/")).collect();
    let names_of = |needs: &dyn Fn(&TableEntry) -> bool| {
        Vec::from_iter(others.iter().filter(|(_, other)| needs(other)).map(|(name, _)| name.as_str()))
            .join(", ")
    };
    let sandboxes = names_of(&|other| other.ancestors().any(|ancestor| ancestor.id == table.id));
    if !sandboxes.is_empty() {
        return Err(Error::Refused(format!(
            "table {name} has sandboxes, which must be deleted first: {sandboxes}"
        )));
    }
    let borrowers = names_of(&|other| {
        other
            .contents
            .foreign_volume()
            .is_some_and(|volume| folders.iter().any(|folder| volume.starts_with(folder)))
    });
    if !borrowers.is_empty() {
        return Err(Error::Refused(format!("other tables read the volume of table {name}: {borrowers}")));
    }
    Ok(())
}

impl Deletion {
    /// Withdraws a table from the catalog and closes it, unless another table depends on it.
    pub(crate) async fn begin(env: &Arc<Environment>, registry: &Registry, name: &str) -> Result<Self> {
        let found = registry.entry(name).await?;
        let found = found.ok_or_else(|| Error::NotFound(format!("there is no table {name}")))?;
        let entry = TableEntry { stage: Stage::Deleting, ..found.clone() };
        let stores = Stores::open(env.clone(), name, entry.clone())?;
        let (_, is_closed) = stores.fence.inspect().await?;
        if found.stage != Stage::Deleting || !is_closed {
            if found.stage != Stage::Deleting {
                ensure_unused(registry, name, &entry).await?;
                registry.advance(name, &found, found.stage, Stage::Deleting).await?;
            }
            if registry.entry(name).await?.as_ref() != Some(&entry) {
                return Err(Error::Refused(format!("another process has changed table {name}")));
            }
            // A fork enters its sandbox in the catalog and then looks at the original's stage. We change the stage
            // and then look for sandboxes, so one of us always sees the other.
            if let Err(refusal) = ensure_unused(registry, name, &entry).await {
                if matches!(refusal, Error::Refused(_)) {
                    let before = if found.stage == Stage::Deleting { Stage::Ready } else { found.stage };
                    registry.advance(name, &entry, Stage::Deleting, before).await?;
                }
                return Err(refusal);
            }
            stores.fence.close().await?;
        }
        tokio::time::sleep(NOTICE_TIME).await;
        // This read is meant to fail. It marks the table as outdated for those who are given it.
        drop(stores.fence.read().await);
        Ok(Self { registry: registry.clone(), stores })
    }

    pub(crate) fn stores(&self) -> &Stores {
        &self.stores
    }

    /// Removes the table's files and rows, and frees its name.
    pub(crate) async fn finish(self) -> Result<()> {
        let table = &self.stores.table;
        let others = other_tables(&self.registry, table.entry()).await?;
        for folder in self.registry.own_folders(table.entry(), &others) {
            folder.delete_all().await?;
        }
        self.registry.erase(table.name(), table.entry()).await
    }
}
