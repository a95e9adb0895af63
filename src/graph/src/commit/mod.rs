//! The commit protocol, which makes a planned edit visible whole or not at all, and the recovery after a crash.
//!
//! `docs/architecture.md` explains why it is safe.

mod committer;
mod draft;
mod recovery;
mod retry;
mod root_queues;
mod snapshots;

pub(crate) use committer::Committer;
pub(crate) use recovery::Recovery;
pub(crate) use retry::RetryBudget;
pub(crate) use root_queues::{QueueGuard, RootQueues};
pub(crate) use snapshots::Snapshots;
