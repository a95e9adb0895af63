//! The folder that an ingest writes to.
//!
//! Its name is a hash of the inputs and settings. A repeated command therefore finds the work that is already
//! done, and a command with other inputs cannot mix its files with those.

use graph::Result;
use sha2::{Digest, Sha256};
use volume::{BlockingFiles, Files};

/// This file marks a folder that a table may refer to, and that must not be deleted.
const IN_USE: &str = "in-use";
/// This folder exists from the start of a table's build until the end of the cleaning up. Its one file holds the
/// origin of the table.
const BUILDING: &str = "building";
const ORIGIN: &str = "origin";

fn attempts_at(files: &Files, table: &str) -> BlockingFiles {
    BlockingFiles::new(files.join("volumes").join(table))
}

/// Returns the origin of the table, if an ingest has begun to build it and has not finished cleaning up.
pub(super) fn unfinished_build(files: &Files, table: &str) -> Result<Option<String>> {
    let origin = attempts_at(files, table).join(BUILDING).read(ORIGIN)?;
    Ok(origin.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
}

/// One attempt to make a table, with one set of inputs.
pub(super) struct Attempt {
    /// The folder of all attempts to make a table of this name.
    attempts: BlockingFiles,
    fingerprint: String,
    folder: BlockingFiles,
    work: BlockingFiles,
}

impl Attempt {
    /// `identity` is text that changes whenever the supervoxels would. Nothing is written yet.
    pub(super) fn new(files: &Files, table: &str, identity: &str) -> Self {
        let fingerprint: String =
            Sha256::digest(identity)[..8].iter().map(|byte| format!("{byte:02x}")).collect();
        let attempts = attempts_at(files, table);
        let folder = attempts.join(&fingerprint);
        let work = folder.join("work");
        Self { attempts, fingerprint, folder, work }
    }

    pub(super) fn fingerprint(&self) -> &str {
        &self.fingerprint
    }

    /// The folder for the results that stay: the volumes and the report.
    pub(super) fn folder(&self) -> &BlockingFiles {
        &self.folder
    }

    /// The folder for intermediate results, which is deleted once the table exists.
    pub(super) fn work(&self) -> &BlockingFiles {
        &self.work
    }

    /// Registers the attempt, so that a later one can delete its files if it is abandoned.
    pub(super) fn begin(&self) -> Result<()> {
        Ok(self.attempts.write(&format!("begun/{}", self.fingerprint), "begun")?)
    }

    pub(super) fn is_in_use(&self) -> Result<bool> {
        Ok(self.folder.exists(IN_USE)?)
    }

    /// Records that a table of this origin is about to be built from the attempt.
    pub(super) fn begin_build(&self, origin: &str) -> Result<()> {
        self.attempts.join(BUILDING).write(ORIGIN, origin.to_owned())?;
        Ok(self.folder.write(IN_USE, "A table reads its voxels from this folder.\n")?)
    }

    /// Deletes this attempt's intermediate results, and all files of the attempts that no table uses.
    pub(super) fn clean_up(&self) -> Result<()> {
        self.work.delete_all()?;
        let begun = self.attempts.join("begun");
        for attempt in begun.list(usize::MAX)?.iter().map(|fingerprint| self.attempts.join(fingerprint)) {
            if !attempt.exists(IN_USE)? {
                attempt.delete_all()?;
            }
        }
        begun.delete_all()?;
        Ok(self.attempts.join(BUILDING).delete_all()?)
    }
}
