//! Failures, sorted by what the caller should do next.

use store::{ErrorKind, StoreError};
use volume::VolumeError;

use crate::{NodeId, OperationId};

/// The result of a call to a graph.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed. After any of these but the last two, the graph is as it was.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request is wrong, or impossible as the graph stands.
    #[error("{0}")]
    Refused(String),
    /// The table, node or operation does not exist.
    #[error("{0}")]
    NotFound(String),
    /// The edit would retire a root that its sender did not expect.
    #[error("the neuron has changed since you saw it")]
    Stale {
        /// The roots of all that the edit is about.
        current_roots: Vec<NodeId>,
    },
    /// The request's key is that of another request, which this operation answered.
    #[error("this idempotency key was used for another request, which is operation {0}")]
    KeyReused(OperationId),
    /// Other edits held the neuron for too long. The same request may be sent again.
    #[error("other edits have kept this neuron busy")]
    Busy,
    /// The store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A bulk file could not be used.
    #[error(transparent)]
    File(#[from] VolumeError),
    /// The store failed just as something other than an edit was being written.
    #[error("the change may or may not have been made, because {0}; look before you send it again")]
    Unconfirmed(String),
    /// The store failed just as the edit was being committed.
    #[error("operation {operation} may or may not have been applied, because {cause}; its details will tell")]
    OutcomeUnknown {
        /// It is in the log if, and only if, it was applied.
        operation: OperationId,
        /// The failure.
        cause: StoreError,
    },
}

impl Error {
    pub(crate) fn damaged(what: impl std::fmt::Display) -> Self {
        StoreError::new(ErrorKind::Damaged, what).into()
    }

    pub(crate) fn refused(why: impl Into<String>) -> Self {
        Self::Refused(why.into())
    }

    /// For an id that names no node.
    pub fn unknown_node(id: impl Into<NodeId>) -> Self {
        Self::NotFound(format!("there is no node {}", id.into()))
    }
}

/// Tells the operator of a failure that no caller will hear of. Unlike `eprintln!`, it survives a full disk.
pub fn report(message: std::fmt::Arguments) {
    use std::io::Write;
    let _ = writeln!(std::io::stderr(), "{message}");
}
