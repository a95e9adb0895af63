//! Tests the graph through its public interface, and compares it with a plain model.
#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

mod budgets;
mod clocks;
mod community;
mod concurrency;
mod crashes;
mod deletion;
mod model;
mod random_edits;
mod released_names;
mod simulation;
mod snapshots;
mod subgraphs;
mod unreliable;
mod world;
