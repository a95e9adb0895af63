//! The one thread that writes to the file. It commits all waiting changes together, so they share a disk flush.

use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use redb::Database;
use tokio::sync::oneshot;

use super::cells::{self, CELLS, COUNTERS};
use super::file::DatabaseFile;
use crate::{Condition, ErrorKind, Key, Result, RowWrite, StoreError, Timestamp};

const MOST_CHANGES_PER_FLUSH: usize = 1024;

/// One store call that changes the file.
pub(super) enum Change {
    Write(Vec<RowWrite>),
    WriteIf(Condition, RowWrite),
    Increment(Key, u32),
}

/// A change, and the channel on which its caller waits for the result.
type Job = (Change, oneshot::Sender<Result<u64>>);

/// A handle to the writer thread. Dropping it waits until all submitted changes are committed.
pub(super) struct Writer {
    /// This is `None` only while the writer is being dropped.
    running: Option<(mpsc::Sender<Job>, JoinHandle<()>)>,
}

impl Writer {
    pub(super) fn start(file: Arc<DatabaseFile>) -> Result<Self> {
        let (jobs, queue) = mpsc::channel();
        let thread = std::thread::Builder::new()
            .name("store-writer".into())
            .spawn(move || write_loop(&file, &queue))?;
        Ok(Self { running: Some((jobs, thread)) })
    }

    /// Waits until `change` is on disk.
    ///
    /// Returns the counter's new value for an increment, 1 for a conditional write whose condition held, and
    /// 0 otherwise.
    pub(super) async fn submit(&self, change: Change) -> Result<u64> {
        let (reply, answer) = oneshot::channel();
        if let Some((jobs, _)) = &self.running {
            // If the thread has stopped, this drops `reply`, and the next line reports the failure.
            let _ = jobs.send((change, reply));
        }
        answer.await.map_err(|_| StoreError::new(ErrorKind::Unavailable, "its writer has stopped"))?
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if let Some((jobs, thread)) = self.running.take() {
            drop(jobs);
            let _ = thread.join();
        }
    }
}

fn write_loop(file: &DatabaseFile, queue: &mpsc::Receiver<Job>) {
    while let Ok((first, reply)) = queue.recv() {
        let mut replies = vec![reply];
        // The queue is read lazily, so that changes which arrive during the transaction still join it.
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
