//! Edits. Each kind of edit only chooses which edges change, and `service` does the rest for all of them.
//!
//! To add a kind, add a variant at the end of `Action`, write a module here that turns its arguments into an
//! `EditPlan` and passes that to `EditService::apply`, and give `Graph` a method that calls it.

pub(crate) mod batch;
pub(crate) mod merge;
mod planner;
mod resend;
pub(crate) mod rollback;
mod service;
pub(crate) mod split;
pub(crate) mod undo;

pub use batch::Step;
pub use merge::MergeOptions;
pub(crate) use planner::{EDIT_MARGIN, Planner};
pub use rollback::{Rollback, RollbackScope};
pub(crate) use service::EditService;
pub use split::SplitPreview;
