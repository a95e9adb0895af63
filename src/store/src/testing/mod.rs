//! Stores and checks for the tests of this crate and of the crates that use it.

pub mod contract;
mod counting;
mod disk;
mod memory;
mod stopping;

pub use counting::{CountingStore, Traffic};
pub use disk::SimulatedDisk;
pub use memory::MemoryStore;
pub use stopping::StoppingStore;

pub use crate::call::{Answer, Call, Relay};
