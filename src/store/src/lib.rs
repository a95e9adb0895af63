//! The [`Store`] trait, through which all other crates keep their rows, and the backends that implement it.
//!
//! [`LocalStore`] keeps the rows in a folder on one machine. [`BigtableStore`] keeps them in Google Cloud
//! Bigtable, which many servers can share. [`testing`] has a store in memory, and the checks that every
//! backend must pass.

mod bigtable;
mod call;
mod cell;
mod embedded;
mod error;
pub mod limits;
mod local;
mod store;
pub mod testing;
pub mod time;

pub use bigtable::{BigtableAddress, BigtableOptions, BigtableStore};
pub use cell::{Cell, Condition, Key, KeyRange, Mutation, Row, RowWrite, Timestamp};
pub use embedded::EmbeddedStore;
pub use error::{ErrorKind, Result, StoreError};
pub use local::LocalStore;
pub use store::Store;
