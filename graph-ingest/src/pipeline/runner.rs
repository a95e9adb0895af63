//! Runs the steps in order, and keeps the shards of an ingest in step through marker files.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use graph::{Progress, Result, Shard, report};

use super::attempt::Attempt;
use super::jobs::{self, JobTracker};
use super::options::{IngestOptions, Stage};
use super::step::{EarlyJobs, Job, Step};

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// How far a process has come with an ingest.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// All stages are done, and [`Ingest::build`](crate::Ingest::build) can make the table.
    Ready,
    /// The process has done all that it was asked for. Another shard, or a later run, makes the table.
    PartDone,
    /// The process cannot go on until the other shards have finished the step with this title.
    Waiting(String),
}

pub(super) struct Runner<'a> {
    options: &'a IngestOptions,
    attempt: &'a Attempt,
    /// This is part of the markers of agglomeration steps, so that only these run again with a new threshold.
    agglomeration_key: String,
}

impl<'a> Runner<'a> {
    pub(super) fn new(options: &'a IngestOptions, attempt: &'a Attempt, agglomeration_key: String) -> Self {
        Self { options, attempt, agglomeration_key }
    }

    /// Runs this process's share of each step, up to the last stage that the options ask for.
    pub(super) fn run(&self, mut steps: Vec<Step>, progress: Progress<'_>) -> Result<Outcome> {
        steps.retain(|step| self.is_wanted(step.stage));
        let builds = self.options.shard.is_first() && self.options.stop_after.is_none();
        for (number, step) in steps.iter().enumerate() {
            if !self.is_done(step)? {
                self.run_share(step, progress)?;
            }
            let needs_all_shares = builds || number + 1 < steps.len();
            if needs_all_shares && !self.wait_for_other_shards(step)? {
                return Ok(Outcome::Waiting(step.title.clone()));
            }
        }
        Ok(if builds { Outcome::Ready } else { Outcome::PartDone })
    }

    fn is_wanted(&self, stage: Stage) -> bool {
        self.options.stop_after.is_none_or(|last| stage <= last)
    }

    /// Returns the name of the file that says that a shard has done its share of a step.
    fn marker(&self, step: &Step, shard: Shard) -> String {
        let key = if step.stage == Stage::Agglomeration { &self.agglomeration_key } else { "0" };
        format!("done/{}-{key}/{shard}", step.title.replace(' ', "-"))
    }

    /// Whether all shards have done a step, or an earlier run without shards has.
    fn is_done(&self, step: &Step) -> Result<bool> {
        let work = self.attempt.work();
        for shard in self.options.shard.all() {
            if !work.exists(&self.marker(step, shard))? {
                return Ok(work.exists(&self.marker(step, Shard::WHOLE))?);
            }
        }
        Ok(true)
    }

    /// Returns true once a step is done, or false at once if it is not and the options forbid waiting.
    fn wait_for_other_shards(&self, step: &Step) -> Result<bool> {
        let mut pause = FIRST_PAUSE;
        while !self.is_done(step)? {
            if !self.options.waits {
                return Ok(false);
            }
            if pause < LONGEST_PAUSE && 2 * pause >= LONGEST_PAUSE {
                report(format_args!(
                    "Waiting for the other shards, which are {} in {}.",
                    step.title,
                    self.attempt.folder()
                ));
            }
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
        Ok(true)
    }

    fn run_share(&self, step: &Step, progress: Progress<'_>) -> Result<()> {
        let share = self.options.shard.share_of(step.job_count);
        let done = AtomicU64::new(0);
        let total = share.end - share.start;
        let run = |job: &Job| {
            progress(&step.title, 0, total);
            let count = |_: &()| progress(&step.title, done.fetch_add(1, Ordering::Relaxed) + 1, total);
            jobs::run(share, self.options.threads, |index| job(index).inspect(count))
        };
        // A shard cannot tell which jobs the other shards have done, so only an unsharded run starts jobs early.
        let may_start_early =
            self.options.shard == Shard::WHOLE && self.options.stop_after != Some(step.stage);
        match &step.early_jobs {
            Some(early) if may_start_early => self.with_early_jobs(step, early, run)?,
            _ => run(&step.job)?,
        }
        Ok(self.attempt.work().write(&self.marker(step, self.options.shard), "done")?)
    }

    /// Runs a step through `run`, and meanwhile runs on other threads the early jobs whose inputs are ready.
    fn with_early_jobs(
        &self,
        step: &Step,
        early: &EarlyJobs,
        run: impl FnOnce(&Job) -> Result<()>,
    ) -> Result<()> {
        let tracker = JobTracker::default();
        let when_ready = |number| {
            let is_ready = !tracker.is_closed() && tracker.wait_for((early.needs)(number));
            if is_ready { (early.job)(number) } else { Ok(()) }
        };
        std::thread::scope(|scope| {
            // The result is ignored, because the next step runs the remaining jobs and meets any failure again.
            scope.spawn(|| jobs::run(0..early.job_count, self.options.threads.div_ceil(2), when_ready));
            let _guard = tracker.close_on_drop();
            run(&|number| (step.job)(number).inspect(|()| tracker.finish(number)))
        })
    }
}
