//! Stores and checks for the tests of this crate and of the crates that use it.

pub mod contract;
mod counting;
mod memory;
mod stopping;

pub use counting::CountingStore;
pub use memory::MemoryStore;
pub use stopping::StoppingStore;

pub use crate::call::{Answer, Call, Relay};
