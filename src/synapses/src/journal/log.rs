//! Reads the journal from the store, and appends to it.

use std::sync::Arc;
use std::time::Duration;

use graph::{Error, Graph, Records, Redating, Result, Timestamp, UserId};
use tokio::sync::OnceCell;

use super::entry::{Change, Entry};
use super::moment::Moment;
use super::replay::{Replay, Replays};
use super::state::State;
use super::stored::{ExpandedEntries, StoredEntries, records};
use super::view::JournalView;
use crate::random::random_id;

const WRITE_TRIES: u32 = 6;

/// The journal of one graph, together with the state that its entries add up to.
pub(crate) struct Journal {
    replays: Arc<Replays>,
    graph: Arc<Graph>,
    replay: Arc<Replay>,
    /// A graph is opened anew after a repair, so that is when the replay must be checked.
    is_checked: OnceCell<()>,
    /// This only keeps the tasks of one server from competing for an entry's number. The store picks the winner.
    writing: tokio::sync::Mutex<()>,
}

impl Journal {
    pub(crate) fn new(replays: Arc<Replays>, graph: Arc<Graph>) -> Self {
        let replay = replays.of(graph.identity());
        Self { replays, graph, replay, is_checked: OnceCell::new(), writing: Default::default() }
    }

    fn records(&self) -> Records<Entry> {
        records(self.replays.catalog(), self.graph.identity())
    }

    /// Starts to read the journal's own entries from the store.
    pub(crate) fn stored_entries(&self) -> StoredEntries {
        StoredEntries::new(self.replays.catalog(), self.graph.identity(), 0, u64::MAX)
    }

    /// Starts to read the first `length` entries, with the inherited ones in place of a sandbox's first.
    pub(crate) fn expanded_entries(&self, length: u64) -> ExpandedEntries<'_> {
        ExpandedEntries::new(self.replays.catalog(), self.graph.identity(), length)
    }

    /// Applies the entries that have been written since the last call.
    pub(crate) async fn catch_up(&self) -> Result<()> {
        self.is_checked.get_or_try_init(|| self.replay.forget_if_repaired()).await?;
        self.replay.catch_up().await
    }

    /// Looks at the state as of the last [`Self::catch_up`].
    pub(crate) fn state<T>(&self, look: impl FnOnce(&State) -> T) -> T {
        look(&self.replay.state().read())
    }

    /// Catches up, and returns whether a table or a release has its files in this folder.
    pub(crate) async fn uses_folder(&self, folder: &str) -> Result<bool> {
        self.catch_up().await?;
        Ok(self.state(|state| state.uses_folder(folder)))
    }

    /// Returns a view at a moment that the state has already reached.
    pub(crate) fn view(&self, moment: Moment) -> JournalView {
        JournalView::new(self.replay.state(), moment)
    }

    /// Catches up, and returns a view of all entries that are dated at or before `time`.
    pub(crate) async fn view_at(&self, time: Timestamp) -> Result<JournalView> {
        self.catch_up().await?;
        Ok(self.view(self.state(|state| state.moment_at(time))))
    }

    /// Writes `entry` under `number` unless another entry has that number, and returns whether `entry` got it.
    ///
    /// The write is safe to repeat after a failure, because the id of the stored entry shows who wrote it.
    async fn try_write(&self, number: u64, entry: &Entry) -> Result<bool> {
        let journal = self.records();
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
        self.state(|state| NextEntry {
            number: state.stored_entries(),
            time: state.next_entry_time(self.graph.now()),
            preceding: state.moment_at(Timestamp::MAX),
        })
    }

    /// Starts the journal of a new sandbox with the tables that this one had at the time `at`.
    pub(crate) async fn start_sandbox(&self, sandbox: Arc<Graph>, user: UserId, at: Timestamp) -> Result<()> {
        self.catch_up().await?;
        let length = self.state(State::stored_entries);
        let change = Change::Inherit { journal: self.graph.identity().to_owned(), length, at };
        Self::new(self.replays.clone(), sandbox).append(user, async |_, _| Ok((change.clone(), ()))).await
    }

    /// Stores an entry of another journal unchanged, unless its number is taken. This is for copies of a graph.
    pub(crate) async fn insert_copy(&self, number: u64, entry: &Entry) -> Result<()> {
        match self.try_write(number, entry).await? {
            true => Ok(()),
            false => Err(Error::Refused(format!("table {} has annotations of its own", self.graph.name()))),
        }
    }

    /// Returns every time in the journal that is later than `now`.
    pub(crate) async fn times_after(&self, now: Timestamp) -> Result<Vec<Timestamp>> {
        let mut times = Vec::new();
        let mut entries = self.stored_entries();
        while let Some((_, mut entry)) = entries.next().await? {
            times.extend(entry.times_mut().map(|time| *time).filter(|&time| time > now));
        }
        Ok(times)
    }

    /// Moves the times of the entries. Doing so twice is harmless.
    pub(crate) async fn redate(&self, redating: &Redating) -> Result<()> {
        let mut entries = self.stored_entries();
        while let Some((number, mut entry)) = entries.next().await? {
            if entry.times_mut().any(|time| redating.apply(*time) != *time) {
                entry.times_mut().for_each(|time| *time = redating.apply(*time));
                self.records().update(&number.to_be_bytes(), |_| Ok(Some(entry.clone()))).await?;
            }
        }
        Ok(())
    }

    /// Removes every entry. This is for a graph that is being deleted.
    pub(crate) async fn clear(&self) -> Result<()> {
        self.records().clear().await
    }
}

/// Where the next entry would go. All three values come from one look at the state, so that they agree.
struct NextEntry {
    number: u64,
    time: Timestamp,
    /// The moment that includes all earlier entries.
    preceding: Moment,
}
