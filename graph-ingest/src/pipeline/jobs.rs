//! Runs numbered jobs on threads of their own.

use std::collections::BTreeSet;
use std::ops::Range;

use graph::Result;
use parking_lot::{Condvar, Mutex};

/// Starts the jobs in order. After an error it starts no more.
pub(super) fn run(jobs: Range<u64>, threads: usize, job: impl Fn(u64) -> Result<()> + Sync) -> Result<()> {
    let threads = threads.min((jobs.end - jobs.start) as usize);
    let jobs = Mutex::new(jobs);
    let next = || jobs.lock().next();
    let work = || std::iter::from_fn(next).try_for_each(&job).inspect_err(|_| *jobs.lock() = 0..0);
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .try_for_each(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Lets the jobs of one stage follow those of the stage before.
#[derive(Default)]
pub(super) struct Front {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// So many of the first jobs are done.
    done: u64,
    done_ahead: BTreeSet<u64>,
    is_closed: bool,
}

/// Closes a front when it is dropped, even by a panic.
pub(super) struct Closing<'a>(pub(super) &'a Front);

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        self.0.state.lock().is_closed = true;
        self.0.changed.notify_all();
    }
}

impl Front {
    pub(super) fn finish(&self, job: u64) {
        let state = &mut *self.state.lock();
        state.done_ahead.insert(job);
        while state.done_ahead.remove(&state.done) {
            state.done += 1;
        }
        self.changed.notify_all();
    }

    pub(super) fn is_closed(&self) -> bool {
        self.state.lock().is_closed
    }

    /// Waits until the first `count` jobs are done. False if the front is closed.
    pub(super) fn wait_for(&self, count: u64) -> bool {
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, |state| state.done < count && !state.is_closed);
        !state.is_closed
    }
}
