//! Tests the graph through its public interface, and compares it with a plain model.
#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

mod budgets;
mod clocks;
mod community;
mod concurrency;
mod copies;
mod crashes;
mod deletion;
mod log_index;
mod model;
mod power_loss;
mod random_edits;
mod released_names;
mod simulation;
mod snapshots;
mod subgraphs;
mod unreliable;
mod world;
