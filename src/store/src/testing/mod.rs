//! Stores and checks for tests, here and in the crates above.

pub mod contract;
mod counting;
mod memory;
mod stopping;

pub use counting::CountingStore;
pub use memory::MemoryStore;
pub use stopping::StoppingStore;

pub use crate::call::{Answer, Call, Relay};
