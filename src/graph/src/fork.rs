//! Sandboxes: a table that starts as another was at a sealed moment, and stores only its own edits.
//!
//! Its graph uses the keys of the table that was imported, and this store lays its own rows over those.
//! It only reads the original, but for the counters: so no id ever names different things in the two.

use std::sync::Arc;

use async_trait::async_trait;
use futures::future::try_join;
use store::{Condition, Key, KeyRange, Row, RowWrite, Store, StoreError, Timestamp};

use crate::catalog::{Base, Stage, Table};
use crate::keys::{Keys, Kind, VALUE};
use crate::stored::operations::RECORD;
use crate::stored::root_state::RootState;
use crate::{Catalog, Error, Graph, Operation, Result, record};

const IMPORTED: [Kind; 2] = [Kind::ChunkIndex, Kind::Counts];
const INHERITED: [Kind; 6] =
    [Kind::Nodes, Kind::Parents, Kind::RootState, Kind::Operation, Kind::Changes, Kind::Places];

struct Overlay {
    store: Arc<dyn Store>,
    own: Keys,
    base: Arc<dyn Store>,
    at: Timestamp,
}

/// The store as a table sees it.
pub(crate) fn view(store: &Arc<dyn Store>, table: &Table) -> Arc<dyn Store> {
    match &table.base {
        None => store.clone(),
        Some(base) => Arc::new(Overlay {
            store: store.clone(),
            own: Keys(table.id),
            base: view(store, &base.table),
            at: base.at,
        }),
    }
}

fn is_any(key: &[u8], kinds: &[Kind]) -> bool {
    kinds.iter().any(|&kind| Keys::is_of(key, kind))
}

impl Overlay {
    /// Whether a row of the original was there at the fork. Later nodes and changes are reached only through
    /// their operations, and later links are never read, so those need no look.
    fn shows(&self, key: &Key, row: &Row) -> Result<bool> {
        Ok(if Keys::is_of(key, Kind::RootState) {
            // The seal has settled every operation up to the fork, so no lock is one of theirs.
            matches!(record::get(key, row, VALUE)?, Some(RootState::Retired(end)) if end.time <= self.at)
        } else if Keys::is_of(key, Kind::Operation) {
            record::get::<Operation>(key, row, RECORD)?.is_some_and(|operation| operation.time <= self.at)
        } else {
            true
        })
    }

    fn moved(&self, row: RowWrite) -> RowWrite {
        RowWrite { key: self.own.adopt(&row.key), ..row }
    }
}

#[async_trait]
impl Store for Overlay {
    async fn read(&self, keys: &[Key], at: Timestamp) -> store::Result<Vec<Row>> {
        let own: Vec<Key> = keys.iter().map(|key| self.own.adopt(key)).collect();
        let is_inherited = |key: &Key| is_any(key, &IMPORTED) || is_any(key, &INHERITED);
        let inherited: Vec<Key> = keys.iter().filter(|key| is_inherited(key)).cloned().collect();
        let (mut rows, below) =
            try_join(self.store.read(&own, at), self.base.read(&inherited, at.min(self.at))).await?;
        for ((key, row), below) in keys.iter().zip(&mut rows).filter(|(key, _)| is_inherited(key)).zip(below)
        {
            if self.shows(key, &below).map_err(|error| StoreError::new(store::ErrorKind::Damaged, error))? {
                // The sort is stable, so a column's own cell stays first.
                row.0.extend(below.0);
                row.0.sort_by(|a, b| a.column.cmp(&b.column));
                row.0.dedup_by(|later, first| later.column == first.column);
            }
        }
        Ok(rows)
    }

    /// Scans of nodes are for the imported ones.
    async fn scan(&self, range: &KeyRange, limit: usize) -> store::Result<Vec<(Key, Row)>> {
        if is_any(&range.start, &IMPORTED) || Keys::is_of(&range.start, Kind::Nodes) {
            return self.base.scan(range, limit).await;
        }
        let mut rows = Vec::new();
        if Keys::is_of(&range.start, Kind::Log) {
            let earlier = KeyRange {
                start: range.start.clone(),
                end: range.end.clone().min(Keys::log_after(&range.start, self.at)),
            };
            rows = if earlier.is_empty() { rows } else { self.base.scan(&earlier, limit).await? };
        }
        if rows.len() < limit {
            let own = KeyRange { start: self.own.adopt(&range.start), end: self.own.adopt(&range.end) };
            let found = self.store.scan(&own, limit - rows.len()).await?;
            rows.extend(found.into_iter().map(|(key, row)| (Keys::of(&range.start).adopt(&key), row)));
        }
        Ok(rows)
    }

    async fn write(&self, rows: Vec<RowWrite>) -> store::Result<()> {
        self.store.write(rows.into_iter().map(|row| self.moved(row)).collect()).await
    }

    /// Conditions are only ever about the sandbox's own rows.
    async fn write_if(&self, condition: Condition, row: RowWrite) -> store::Result<bool> {
        self.store.write_if(condition, self.moved(row)).await
    }

    async fn increment(&self, key: Key, by: u32) -> store::Result<u64> {
        self.store.increment(key, by).await
    }
}

impl Catalog {
    /// Makes the table `name` a sandbox of `source` as it was at `at`, or is now. Returns that moment.
    /// `prepare` is given the sandbox and the moment just before it is published.
    pub async fn fork(
        &self,
        name: &str,
        source: &Graph,
        at: Timestamp,
        prepare: impl AsyncFnOnce(Arc<Graph>, Timestamp) -> Result<()>,
    ) -> Result<Timestamp> {
        let at = source.seal().await?.min(at);
        if at < source.created() {
            return Err(Error::Refused(format!("table {} did not exist yet at that time", source.name())));
        }
        // An unfinished table would be discarded, and may be days into its import.
        if self.env.entry(name).await?.is_some_and(|table| table.base.is_none()) {
            return Err(Error::Refused(format!("table {name} exists already")));
        }
        let mut contents = source.table.contents.clone();
        // An unfinished sandbox may be half prepared, so it is replaced and not resumed.
        let attempt = self.env.random.lock().u64(..);
        contents.origin = format!("a fork of {} at {}, attempt {attempt}", source.identity(), at.millis());
        let base = Base { table: source.table.clone(), at };
        let fork = Arc::new(self.begin(name, contents, Some(source.created()), Some(base)).await?);
        fork.write_seal(at).await?;
        prepare(fork.clone(), at).await?;
        self.advance(name, &fork.table, Stage::Building, Stage::Ready).await?;
        Ok(at)
    }
}
