//! Runs numbered jobs on several threads, and lets other threads wait for them.

use std::collections::BTreeSet;
use std::ops::Range;

use graph::Result;
use parking_lot::{Condvar, Mutex};

/// Runs the jobs on up to `threads` threads, starting them in order. After an error, no more jobs are
/// started.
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

/// Records which jobs of a step are done, so that jobs of the next step can start as soon as their inputs
/// exist.
#[derive(Default)]
pub(super) struct JobTracker {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// All jobs with a lower number than this are done.
    done: u64,
    /// These jobs finished while one with a lower number was still running.
    done_ahead: BTreeSet<u64>,
    is_closed: bool,
}

/// Closes a tracker when it is dropped, even by a panic, so that no thread waits for ever.
pub(super) struct CloseOnDrop<'a>(&'a JobTracker);

impl Drop for CloseOnDrop<'_> {
    fn drop(&mut self) {
        self.0.state.lock().is_closed = true;
        self.0.changed.notify_all();
    }
}

impl JobTracker {
    pub(super) fn close_on_drop(&self) -> CloseOnDrop<'_> {
        CloseOnDrop(self)
    }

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

    /// Waits until the first `count` jobs are done. Returns false if the tracker has been closed.
    pub(super) fn wait_for(&self, count: u64) -> bool {
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, |state| state.done < count && !state.is_closed);
        !state.is_closed
    }
}
