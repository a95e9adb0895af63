//! Stores how much of each table people without a role may read.

use graph::{Catalog, Records, Result};

use crate::cache::ExpiringCache;
use crate::roles::Visibility;

/// The visibility of every table of a store.
pub(crate) struct VisibilityStore {
    records: Records<Visibility>,
    cache: ExpiringCache<String, Visibility>,
}

impl VisibilityStore {
    pub(crate) fn new(catalog: &Catalog) -> Self {
        Self { records: catalog.records("visibilities"), cache: ExpiringCache::default() }
    }

    pub(crate) async fn get(&self, table: &str) -> Result<Visibility> {
        if let Some(cached) = self.cache.get(table) {
            return Ok(cached);
        }
        let stored =
            if Catalog::check_name(table).is_ok() { self.records.get(table.as_bytes()).await? } else { None };
        // Only stored values are cached, so that requests for made-up names cannot fill the memory.
        stored.inspect(|&visibility| self.cache.insert(table.to_owned(), visibility));
        Ok(stored.unwrap_or(Visibility::Private))
    }

    pub(crate) async fn set(&self, table: &str, visibility: Visibility) -> Result<()> {
        if !self.records.create(table.as_bytes(), &visibility).await? {
            self.records.update(table.as_bytes(), |_| Ok(Some(visibility))).await?;
        }
        self.cache.clear();
        Ok(())
    }

    pub(crate) async fn remove(&self, table: &str) -> Result<()> {
        self.records.remove(table.as_bytes()).await?;
        self.cache.clear();
        Ok(())
    }
}
