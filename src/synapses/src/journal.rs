//! All changes to a graph's annotations are numbered entries in the store, each written on condition that its number is free.
//!
//! So a change is whole or absent, all servers see one order, and each stays current with one read.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use graph::{Catalog, Error, Graph, Records, Result, Timestamp, UserId};
use parking_lot::RwLock;
use volume::Files;

use crate::Annotations;
use crate::sorted::Directories;
use crate::state::{Change, Entry, Stamp, State};
use crate::view::View;

const ENTRIES_AT_ONCE: u64 = 64;
const WRITE_TRIES: u32 = 6;

/// The annotation tables of one graph.
pub struct Tables {
    pub(crate) graph: Arc<Graph>,
    pub(crate) scratch: PathBuf,
    pub(crate) directories: Arc<Directories>,
    pub(crate) state: RwLock<State>,
    catalog: Arc<Catalog>,
    /// These only spare this server's tasks from doing the same work at once.
    reading: tokio::sync::Mutex<()>,
    writing: tokio::sync::Mutex<()>,
}

pub(crate) fn random_id() -> u128 {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).expect("the system has a source of randomness");
    u128::from_le_bytes(bytes)
}

impl Tables {
    pub(crate) fn new(
        Annotations { catalog, scratch, directories, .. }: &Annotations,
        graph: Arc<Graph>,
    ) -> Self {
        let (state, reading, writing) = Default::default();
        Self {
            graph,
            scratch: scratch.clone(),
            directories: directories.clone(),
            state,
            catalog: catalog.clone(),
            reading,
            writing,
        }
    }

    /// A folder of the bulk files, which sandboxes share.
    pub(crate) fn files(&self, folder: &str) -> Files {
        self.graph.imported_files().join("annotations").join(folder)
    }

    pub(crate) fn journal(&self, identity: &str) -> Records<Entry> {
        self.catalog.records(&format!("annotations/{identity}"))
    }

    /// What the stored entries from `first` up to `end` stand for, and where they ended.
    pub(crate) async fn read(&self, identity: &str, mut first: u64, end: u64) -> Result<(Vec<Entry>, u64)> {
        let mut entries = Vec::new();
        while first < end {
            let numbers = Vec::from_iter((first..end.min(first + ENTRIES_AT_ONCE)).map(u64::to_be_bytes));
            for entry in self.journal(identity).get_many(&numbers).await? {
                match entry {
                    None => return Ok((entries, first)),
                    Some(Entry { change: Change::Inherit { journal, length, at }, .. }) => {
                        let inherited = Box::pin(self.read(&journal, 0, length)).await?.0;
                        entries.extend(crate::transfer::as_of(inherited, at));
                    }
                    Some(entry) => entries.push(entry),
                }
                first += 1;
            }
        }
        Ok((entries, first))
    }

    async fn catch_up(&self) -> Result<()> {
        let identity = self.graph.identity();
        let known = || self.state.read().length;
        if self.journal(identity).get(&known().to_be_bytes()).await?.is_some() {
            let _alone = self.reading.lock().await;
            let (entries, length) = self.read(identity, known(), u64::MAX).await?;
            let mut state = self.state.write();
            entries.into_iter().for_each(|entry| state.apply(entry));
            state.length = length;
        }
        Ok(())
    }

    /// The tables as they were at a time. [`Timestamp::MAX`] shows every change that has been answered.
    pub async fn live(self: &Arc<Self>, time: Timestamp) -> Result<View> {
        self.catch_up().await?;
        Ok(View::new(self.clone(), Stamp { entries: self.state.read().entries, time }, false))
    }

    /// Whether the entry has got that number. The write may be repeated, since the entry's id tells whose it is.
    async fn claim(&self, number: u64, entry: &Entry) -> Result<bool> {
        let journal = self.journal(self.graph.identity());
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

    /// Commits what `plan` makes of the present and of the entry's time. If another change comes first, it plans again.
    pub(crate) async fn append<T>(
        self: &Arc<Self>,
        user: UserId,
        plan: impl AsyncFn(&View, Timestamp) -> Result<(Change, T)>,
    ) -> Result<T> {
        let _alone = self.writing.lock().await;
        loop {
            self.catch_up().await?;
            let (number, entries, time) = {
                let state = self.state.read();
                (state.length, state.entries, self.graph.now().max(state.newest).max(state.sealed.next()))
            };
            let (change, result) =
                plan(&View::new(self.clone(), Stamp { entries, time: Timestamp::MAX }, false), time).await?;
            if self.claim(number, &Entry { id: random_id(), time, user, change }).await? {
                return Ok(result);
            }
        }
    }
}
