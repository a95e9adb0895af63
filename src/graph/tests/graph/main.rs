//! The graph through its public interface, against a plain model.
#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

mod budgets;
mod community;
mod concurrency;
mod crashes;
mod model;
mod random_edits;
mod simulation;
mod surveys;
mod unreliable;
mod world;
