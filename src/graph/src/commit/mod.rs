//! The commit protocol, which makes a planned edit visible whole or not at all, and the recovery after a crash.
//!
//! `docs/architecture.md` explains why it is safe.

mod committer;
mod draft;
mod in_flight;
mod recovery;
mod retry;
mod snapshots;

pub(crate) use committer::Committer;
pub(crate) use recovery::Recovery;
pub(crate) use retry::RetryBudget;
pub(crate) use snapshots::Snapshots;
