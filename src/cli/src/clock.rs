//! Compares this process's clock with the embedded store's, which is that of the data folder's file system.
//!
//! On a network file system that is the file server's clock, which all machines that use the folder share.

use std::path::Path;

use anyhow::{Result, ensure};
use graph::{Clock, SystemClock};

/// File servers keep time less carefully than Bigtable does.
const LARGEST_SKEW_SECONDS: u64 = 60;

/// Fails if the file system dates a new file in `folder` at a time that is far from the present.
pub(crate) fn ensure_agrees_with(folder: &Path) -> Result<()> {
    let before = SystemClock.now().millis() / 1000;
    let stores = rustix::fs::fstat(tempfile::tempfile_in(folder)?)?.st_mtime.unsigned_abs();
    let ahead = before.saturating_sub(stores);
    let behind = stores.saturating_sub(SystemClock.now().millis() / 1000);
    ensure!(
        ahead.max(behind) <= LARGEST_SKEW_SECONDS,
        "this machine's clock is {} s {} the file system's, so it would give wrong times: set the clock, or add \
         --trust-clock if the file system's is wrong",
        ahead.max(behind),
        if ahead > 0 { "ahead of" } else { "behind" }
    );
    Ok(())
}
