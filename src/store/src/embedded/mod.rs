//! The backend that needs no set-up: one redb file.

mod cells;
mod file;

use std::path::Path;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use async_trait::async_trait;
use redb::{Database, ReadableDatabase};
use tokio::sync::oneshot;

use self::cells::{CELLS, COUNTERS};
use self::file::DatabaseFile;
use crate::{
    Condition, ErrorKind, Key, KeyRange, Result, Row, RowWrite, Store, StoreError, Timestamp, limits,
};

const MOST_CHANGES_PER_FLUSH: usize = 1024;

/// A store in one file, which only one process can have open. See [`crate::LocalStore`] for sharing it.
///
/// One thread writes. It puts all changes that are waiting into one transaction, so they share a disk flush.
pub struct EmbeddedStore {
    file: Arc<DatabaseFile>,
    writer: Option<(mpsc::Sender<Job>, JoinHandle<()>)>,
}

enum Change {
    Write(Vec<RowWrite>),
    WriteIf(Condition, RowWrite),
    Increment(Key, u32),
}

/// The reply is a counter's value, or whether a condition held.
type Job = (Change, oneshot::Sender<Result<u64>>);

impl EmbeddedStore {
    /// Opens or creates the file, and repairs it if its last user crashed.
    pub fn open(path: &Path) -> Result<Self> {
        let file = Arc::new(DatabaseFile::open(path.to_owned())?);
        let (jobs, queue) = mpsc::channel();
        let shared = Arc::clone(&file);
        let thread = std::thread::Builder::new()
            .name("store-writer".into())
            .spawn(move || write_loop(&shared, &queue))?;
        Ok(Self { file, writer: Some((jobs, thread)) })
    }

    async fn submit(&self, change: Change) -> Result<u64> {
        let (reply, answer) = oneshot::channel();
        if let Some((jobs, _)) = &self.writer {
            // A failure drops `reply`, which is reported below.
            let _ = jobs.send((change, reply));
        }
        answer.await.map_err(|_| StoreError::new(ErrorKind::Unavailable, "its writer has stopped"))?
    }
}

fn write_loop(file: &DatabaseFile, queue: &mpsc::Receiver<Job>) {
    while let Ok((first, reply)) = queue.recv() {
        let mut replies = vec![reply];
        // Taken one by one, so that what arrives during the transaction joins it.
        let others = queue.try_iter().take(MOST_CHANGES_PER_FLUSH).map(|(change, reply)| {
            replies.push(reply);
            change
        });
        let answers = file.with(|database| commit(database, std::iter::once(first).chain(others)));
        for (index, reply) in replies.into_iter().enumerate() {
            let _ = reply.send(answers.as_ref().map(|answers| answers[index]).map_err(Clone::clone));
        }
    }
}

fn commit(
    database: &Database,
    changes: impl Iterator<Item = Change>,
) -> std::result::Result<Vec<u64>, redb::Error> {
    let transaction = database.begin_write()?;
    let mut table = transaction.open_table(CELLS)?;
    let mut counters = transaction.open_table(COUNTERS)?;
    let mut answers = Vec::new();
    for change in changes {
        answers.push(match &change {
            Change::Write(rows) => {
                rows.iter().try_for_each(|row| cells::apply(&mut table, row)).map(|()| 0)?
            }
            Change::WriteIf(condition, row) => {
                let holds = condition.holds(&cells::read_row(&table, &row.key, Timestamp::MAX)?);
                if holds {
                    cells::apply(&mut table, row)?;
                }
                holds.into()
            }
            Change::Increment(key, by) => cells::increment(&mut counters, key, *by)?,
        });
    }
    drop((table, counters));
    transaction.commit()?;
    Ok(answers)
}

impl Drop for EmbeddedStore {
    fn drop(&mut self) {
        if let Some((jobs, thread)) = self.writer.take() {
            drop(jobs);
            let _ = thread.join();
        }
    }
}

#[async_trait]
impl Store for EmbeddedStore {
    async fn read(&self, keys: &[Key], at: Timestamp) -> Result<Vec<Row>> {
        limits::check_keys(keys)?;
        self.file.with(|database| {
            let table = database.begin_read()?.open_table(CELLS)?;
            keys.iter().map(|key| Ok(cells::read_row(&table, key, at)?)).collect()
        })
    }

    async fn scan(&self, range: &KeyRange, limit: usize) -> Result<Vec<(Key, Row)>> {
        self.file.with(|database| Ok(cells::scan(&database.begin_read()?.open_table(CELLS)?, range, limit)?))
    }

    async fn write(&self, rows: Vec<RowWrite>) -> Result<()> {
        limits::check_writes(&rows)?;
        if !rows.is_empty() {
            self.submit(Change::Write(rows)).await?;
        }
        Ok(())
    }

    async fn write_if(&self, condition: Condition, row: RowWrite) -> Result<bool> {
        limits::check_conditional_write(&condition, &row)?;
        Ok(self.submit(Change::WriteIf(condition, row)).await? == 1)
    }

    async fn increment(&self, key: Key, by: u32) -> Result<u64> {
        limits::check_keys([&key])?;
        self.submit(Change::Increment(key, by)).await
    }
}
