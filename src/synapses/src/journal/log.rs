//! Reads the journal from the store, and appends to it.

use std::sync::Arc;
use std::time::Duration;

use graph::{Catalog, Error, Graph, Records, Result, Timestamp, UserId};
use parking_lot::{RwLock, RwLockReadGuard};

use super::entry::{Change, Entry, inherited_as_of};
use super::moment::Moment;
use super::state::State;
use super::view::JournalView;
use crate::random::random_id;

const ENTRIES_AT_ONCE: u64 = 64;
const WRITE_TRIES: u32 = 6;

/// The journal of one graph, together with the state that its entries add up to.
pub(crate) struct Journal {
    catalog: Arc<Catalog>,
    graph: Arc<Graph>,
    state: Arc<RwLock<State>>,
    /// A task holds this while it reads and applies new entries, so that no entry is applied twice.
    reading: tokio::sync::Mutex<()>,
    /// This only keeps the tasks of one server from competing for an entry's number. The store picks the winner.
    writing: tokio::sync::Mutex<()>,
}

impl Journal {
    pub(crate) fn new(catalog: Arc<Catalog>, graph: Arc<Graph>) -> Self {
        Self {
            catalog,
            graph,
            state: Arc::default(),
            reading: Default::default(),
            writing: Default::default(),
        }
    }

    /// Returns the stored entries of the graph that has this identity.
    fn records(&self, identity: &str) -> Records<Entry> {
        self.catalog.records(&format!("annotations/{identity}"))
    }

    /// Reads stored entries from the number `first` up to `end` or the end of the journal.
    ///
    /// Returns them with each [`Change::Inherit`] expanded, and also the number of the first entry not read.
    async fn read(&self, identity: &str, mut first: u64, end: u64) -> Result<(Vec<Entry>, u64)> {
        let mut entries = Vec::new();
        while first < end {
            let numbers = Vec::from_iter((first..end.min(first + ENTRIES_AT_ONCE)).map(u64::to_be_bytes));
            for entry in self.records(identity).get_many(&numbers).await? {
                match entry {
                    None => return Ok((entries, first)),
                    Some(Entry { change: Change::Inherit { journal, length, at }, .. }) => {
                        let inherited = Box::pin(self.read(&journal, 0, length)).await?.0;
                        entries.extend(inherited_as_of(inherited, at));
                    }
                    Some(entry) => entries.push(entry),
                }
                first += 1;
            }
        }
        Ok((entries, first))
    }

    /// Reads all entries from the store, with the inherited ones in place of a sandbox's first entry.
    pub(crate) async fn read_all(&self) -> Result<Vec<Entry>> {
        Ok(self.read(self.graph.identity(), 0, u64::MAX).await?.0)
    }

    /// Applies the entries that have been written since the last call.
    pub(crate) async fn catch_up(&self) -> Result<()> {
        let identity = self.graph.identity();
        let known = || self.state().stored_entries();
        if self.records(identity).get(&known().to_be_bytes()).await?.is_some() {
            let _alone = self.reading.lock().await;
            let (entries, stored_entries) = self.read(identity, known(), u64::MAX).await?;
            self.state.write().advance(entries, stored_entries);
        }
        Ok(())
    }

    /// Returns the state as of the last [`Self::catch_up`]. Do not hold it across an `await`.
    pub(crate) fn state(&self) -> RwLockReadGuard<'_, State> {
        self.state.read()
    }

    /// Returns a view at a moment that the state has already reached.
    pub(crate) fn view(&self, moment: Moment) -> JournalView {
        JournalView::new(self.state.clone(), moment)
    }

    /// Catches up, and returns a view of all entries that are dated at or before `time`.
    pub(crate) async fn view_at(&self, time: Timestamp) -> Result<JournalView> {
        self.catch_up().await?;
        Ok(self.view(self.state().moment_at(time)))
    }

    /// Writes `entry` under `number` unless another entry has that number, and returns whether `entry` got it.
    ///
    /// The write is safe to repeat after a failure, because the id of the stored entry shows who wrote it.
    async fn try_write(&self, number: u64, entry: &Entry) -> Result<bool> {
        let journal = self.records(self.graph.identity());
        let name = number.to_be_bytes();
        let mut tries = 0;
        loop {
            let attempt = async {
                Ok::<_, Error>(
                    journal.create(&name, entry).await?
                        || journal.get(&name).await?.is_some_and(|won| won.id == entry.id),
                )
            };
            tries += 1;
            match attempt.await {
                Ok(has_won) => return Ok(has_won),
                Err(cause) if tries == WRITE_TRIES => return Err(Error::Unconfirmed(cause.to_string())),
                Err(_) => tokio::time::sleep(Duration::from_millis(10 << tries)).await,
            }
        }
    }

    /// Commits the change that `plan` returns, and passes on the other half of its result.
    ///
    /// `plan` is given the current tables and the time that the entry will have. If another server commits a
    /// change first, `plan` is called again with the tables as that change left them.
    pub(crate) async fn append<T>(
        &self,
        user: UserId,
        plan: impl AsyncFn(&JournalView, Timestamp) -> Result<(Change, T)>,
    ) -> Result<T> {
        let _alone = self.writing.lock().await;
        loop {
            self.catch_up().await?;
            let NextEntry { number, time, preceding } = self.next_entry();
            let (change, result) = plan(&self.view(preceding), time).await?;
            if self.try_write(number, &Entry { id: random_id(), time, user, change }).await? {
                return Ok(result);
            }
        }
    }

    fn next_entry(&self) -> NextEntry {
        let state = self.state();
        NextEntry {
            number: state.stored_entries(),
            time: state.next_entry_time(self.graph.now()),
            preceding: state.moment_at(Timestamp::MAX),
        }
    }

    /// Starts the journal of a new sandbox with the tables that `source` had at the time `at`.
    pub(crate) async fn inherit(&self, source: &Self, user: UserId, at: Timestamp) -> Result<()> {
        source.catch_up().await?;
        let length = source.state().stored_entries();
        let change = Change::Inherit { journal: source.graph.identity().to_owned(), length, at };
        self.append(user, async |_, _| Ok((change.clone(), ()))).await
    }

    /// Stores an entry of another journal unchanged, unless its number is taken. This is for copies of a graph.
    pub(crate) async fn insert_copy(&self, number: u64, entry: &Entry) -> Result<()> {
        self.records(self.graph.identity()).create(&number.to_be_bytes(), entry).await.map(drop)
    }
}

/// Where the next entry would go. All three values come from one look at the state, so that they agree.
struct NextEntry {
    number: u64,
    time: Timestamp,
    /// The moment that includes all earlier entries.
    preceding: Moment,
}
