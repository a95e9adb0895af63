//! The errors of store calls.

use serde::{Deserialize, Serialize};

/// The result of a store call.
pub type Result<T> = std::result::Result<T, StoreError>;

/// The kinds of failure, grouped by what the caller can do about them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorKind {
    /// The store did not answer. A later call may work.
    Unavailable,
    /// The disk is full. A later call may work, once someone has freed some space.
    Full,
    /// The stored bytes differ from those that were written.
    Damaged,
    /// The request breaks the contract. Nothing was written.
    Invalid,
}

/// A failed store call.
#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
pub struct StoreError {
    kind: ErrorKind,
    message: String,
}

impl StoreError {
    /// Makes an error whose message states the kind of failure and then gives `cause`.
    pub fn new(kind: ErrorKind, cause: impl std::fmt::Display) -> Self {
        let what = match kind {
            ErrorKind::Unavailable => "the store is unavailable",
            ErrorKind::Full => "the store's disk is full",
            ErrorKind::Damaged => "the store is damaged",
            ErrorKind::Invalid => "the store refused a request",
        };
        Self { kind, message: format!("{what}: {cause}") }
    }

    /// Returns the kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl From<std::io::Error> for StoreError {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind::{FileTooLarge, InvalidData, QuotaExceeded, StorageFull};
        let kind = match error.kind() {
            StorageFull | QuotaExceeded | FileTooLarge => ErrorKind::Full,
            InvalidData => ErrorKind::Damaged,
            _ => ErrorKind::Unavailable,
        };
        Self::new(kind, error)
    }
}
