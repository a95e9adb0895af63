//! Follows the journals in the store. A process replays each only once, and sandboxes share their original's.

use std::path::PathBuf;
use std::sync::{Arc, Weak};

use foldhash::HashMap;
use graph::{Catalog, Result, Timestamp};
use parking_lot::{Mutex, RwLock};

use super::entry::{Change, Entry, Inheritance};
use super::moment::Moment;
use super::row_history::RowHistory;
use super::state::State;
use super::stored::{StoredEntries, records};

/// The replays of one process, by the identity of their graphs.
pub(crate) struct Replays {
    catalog: Arc<Catalog>,
    scratch: PathBuf,
    all: Mutex<HashMap<String, Weak<Replay>>>,
}

impl Replays {
    pub(crate) fn new(catalog: Arc<Catalog>, scratch: PathBuf) -> Arc<Self> {
        Arc::new(Self { catalog, scratch, all: Mutex::default() })
    }

    pub(super) fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    fn new_state(&self) -> Arc<RwLock<State>> {
        Arc::new(RwLock::new(State::new(RowHistory::new(self.scratch.clone()))))
    }

    pub(super) fn of(self: &Arc<Self>, identity: &str) -> Arc<Replay> {
        let mut all = self.all.lock();
        if let Some(replay) = all.get(identity).and_then(Weak::upgrade) {
            return replay;
        }
        let replay = Arc::new(Replay {
            replays: self.clone(),
            identity: identity.to_owned(),
            state: Mutex::new(self.new_state()),
            reading: Default::default(),
        });
        all.retain(|_, replay| replay.strong_count() > 0);
        all.insert(identity.to_owned(), Arc::downgrade(&replay));
        replay
    }
}

/// The state of one journal, and the means to bring it up to date.
pub(super) struct Replay {
    replays: Arc<Replays>,
    identity: String,
    state: Mutex<Arc<RwLock<State>>>,
    /// A task holds this while it reads and applies new entries, so that no entry is applied twice.
    reading: tokio::sync::Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    /// The times in the last entry that was applied.
    last_times: Vec<Timestamp>,
    /// Holding the original's replay lets other sandboxes find it.
    original: Option<Arc<Replay>>,
}

fn times_in(entry: &mut Entry) -> Vec<Timestamp> {
    entry.times_mut().map(|time| *time).collect()
}

impl Replay {
    pub(super) fn state(&self) -> Arc<RwLock<State>> {
        self.state.lock().clone()
    }

    /// Starts again from nothing if a repair has changed the times of entries that were applied. Times only rise
    /// along a journal, so the last entry tells.
    pub(super) async fn forget_if_repaired(&self) -> Result<()> {
        let mut progress = self.reading.lock().await;
        let Some(last) = self.state().read().stored_entries().checked_sub(1) else { return Ok(()) };
        let stored = records(&self.replays.catalog, &self.identity).get(&last.to_be_bytes()).await?;
        if stored.is_none_or(|mut entry| times_in(&mut entry) != progress.last_times) {
            *progress = Progress::default();
            *self.state.lock() = self.replays.new_state();
        }
        Ok(())
    }

    /// Applies the entries that have been written since the last call.
    pub(super) async fn catch_up(&self) -> Result<()> {
        let known = self.state().read().stored_entries();
        let mut entries = StoredEntries::new(&self.replays.catalog, &self.identity, known, u64::MAX);
        // Usually there is nothing new, and then nobody needs to wait for the lock.
        let Some(first) = entries.next().await? else { return Ok(()) };
        let mut next = Some(first);
        let mut progress = self.reading.lock().await;
        let state = self.state();
        let now_known = state.read().stored_entries();
        if now_known != known {
            entries = StoredEntries::new(&self.replays.catalog, &self.identity, now_known, u64::MAX);
            drop(next);
            next = entries.next().await?;
        }
        while let Some((_, mut entry)) = next {
            graph::Cancellation::check()?;
            let times = times_in(&mut entry);
            match &entry.change {
                Change::Inherit { journal, length, at } => {
                    progress.original = Some(self.inherit(&state, journal, *length, *at).await?);
                }
                _ => apply(&state, entry)?,
            }
            progress.last_times = times;
            next = entries.next().await?;
        }
        Ok(())
    }

    async fn inherit(
        &self,
        state: &RwLock<State>,
        journal: &str,
        length: u64,
        at: Timestamp,
    ) -> Result<Arc<Self>> {
        let replay = self.replays.of(journal);
        replay.forget_if_repaired().await?;
        Box::pin(replay.catch_up()).await?;
        let (original, until) = {
            let original = replay.state();
            let original = original.read();
            (original.history().clone(), Moment { entries: original.applied_among(length), time: at })
        };
        let mut entries = original.entries_before(until.entries)?;
        let mut inheritance = Inheritance::as_of(at);
        entries.retain(|entry| inheritance.keeps(entry));
        let history = state.read().history().inheriting(&original, until);
        for (number, entry) in (0..).zip(&entries) {
            history.add_entry(entry, Moment { entries: number, time: entry.time })?;
        }
        state.write().inherit(history, entries, original.count_row_entries(until)?, at);
        Ok(replay)
    }
}

/// Adds an entry to the history on disk, where no view sees it yet, and then to the state.
fn apply(state: &RwLock<State>, mut entry: Entry) -> Result<()> {
    let (history, moment) = {
        let state = state.read();
        (state.history().clone(), state.moment_at(entry.time))
    };
    match &mut entry.change {
        Change::Rows(all) => {
            history.add_rows(std::mem::take(all), moment, |table| state.read().target_column(table))?
        }
        Change::Create(..) | Change::Describe(..) | Change::Delete(_) => history.add_entry(&entry, moment)?,
        _ => {}
    }
    state.write().advance(entry);
    Ok(())
}
