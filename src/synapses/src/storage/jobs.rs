//! Keeps track of the folders that imports and releases are filling, so that a killed job's files can be removed.
//!
//! A job must claim its folder before it commits, and a sweep must claim it before it deletes. Only one of the two
//! can, so a job that was wrongly taken for dead fails, and never commits a folder that is gone.

use std::path::Path;

use graph::{Records, Result, Timestamp};
use serde::{Deserialize, Serialize};

use crate::error::refused;

/// A job on another machine cannot be seen, so it counts as dead after this long.
const LONGEST_JOB_MILLIS: u64 = 7 * 86_400_000;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Stage {
    Writing,
    Committing,
    Abandoned,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Job {
    stage: Stage,
    started: Timestamp,
    machine: Option<String>,
    process: u32,
}

/// Names the set of processes whose ids we can look up.
fn this_machine() -> Option<String> {
    let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    Some(format!("{} {}", boot.trim(), std::fs::read_link("/proc/self/ns/pid").ok()?.display()))
}

impl Job {
    fn is_dead(&self, now: Timestamp) -> bool {
        let is_here = self.machine.is_some() && self.machine == this_machine();
        self.stage == Stage::Abandoned
            || is_here && !Path::new(&format!("/proc/{}", self.process)).exists()
            || now.millis().saturating_sub(self.started.millis()) > LONGEST_JOB_MILLIS
    }
}

/// The jobs of one graph, by the names of their folders.
pub(super) struct Jobs(pub(super) Records<Job>);

impl Jobs {
    pub(super) async fn start(&self, folder: &str, now: Timestamp) -> Result<()> {
        let job =
            Job { stage: Stage::Writing, started: now, machine: this_machine(), process: std::process::id() };
        self.0.create(folder.as_bytes(), &job).await.map(drop)
    }

    /// Moves a job on from the stage that it is expected in, and returns whether it was there.
    async fn advance(&self, folder: &str, from: Stage, to: Stage) -> Result<bool> {
        let change = |job: &Job| {
            Ok(Some(Job { stage: if job.stage == from { to } else { job.stage }, ..job.clone() }))
        };
        Ok(self.0.update(folder.as_bytes(), change).await?.is_some_and(|job| job.stage == from))
    }

    pub(super) async fn claim_to_commit(&self, folder: &str) -> Result<()> {
        match self.advance(folder, Stage::Writing, Stage::Committing).await? {
            true => Ok(()),
            false => Err(refused("this job was taken for dead, and its files were removed: run it again")),
        }
    }

    pub(super) async fn forget(&self, folder: &str) -> Result<()> {
        self.0.remove(folder.as_bytes()).await.map(drop)
    }

    /// Returns the folders of dead jobs. No job can commit them any more, though one may have done so already.
    pub(super) async fn claim_dead(&self, now: Timestamp) -> Result<Vec<String>> {
        let mut folders = Vec::new();
        for (name, job) in self.0.all().await?.into_iter().filter(|(_, job)| job.is_dead(now)) {
            let folder = String::from_utf8_lossy(&name).into_owned();
            // A job that has begun to commit may be alive after all, so it gets the full time.
            let is_old = now.millis().saturating_sub(job.started.millis()) > 2 * LONGEST_JOB_MILLIS;
            if (job.stage != Stage::Committing || is_old)
                && self.advance(&folder, job.stage, Stage::Abandoned).await?
            {
                folders.push(folder);
            }
        }
        Ok(folders)
    }
}
