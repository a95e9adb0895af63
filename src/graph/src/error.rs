//! Failures, sorted by what the caller should do next.

use store::{ErrorKind, StoreError};
use volume::VolumeError;

use crate::ids::{NodeId, OperationId};

/// The result of a call to a graph.
pub type Result<T> = std::result::Result<T, Error>;

/// The reason that a call failed.
///
/// The graph is unchanged after any of these, except [`Self::Unconfirmed`] and [`Self::OutcomeUnknown`].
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
        /// The current roots of all the supervoxels that the edit concerns.
        current_roots: Vec<NodeId>,
    },
    /// The idempotency key was used before for a different request, which became this operation.
    #[error("this idempotency key was used for another request, which is operation {0}")]
    KeyReused(OperationId),
    /// Other edits held the neuron for too long. The same request may be sent again.
    #[error("other edits have kept this neuron busy")]
    Busy,
    /// The store could not be reached, or holds damaged data.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A bulk file, such as the volume or an edge file, is missing, unreadable or invalid.
    #[error(transparent)]
    File(#[from] VolumeError),
    /// The store failed just as something other than an edit was being written.
    #[error("the change may or may not have been made, because {0}; look before you send it again")]
    Unconfirmed(String),
    /// The store failed just as the edit was being committed.
    #[error("operation {operation} may or may not have been applied, because {cause}; its details will tell")]
    OutcomeUnknown {
        /// The id of the operation, which is in the log if, and only if, the edit was applied.
        operation: OperationId,
        /// The failure of the store.
        cause: StoreError,
    },
    /// The read was stopped through its [`Cancellation`](crate::Cancellation).
    #[error("the work was stopped")]
    Cancelled,
}

impl Error {
    pub(crate) fn damaged(what: impl std::fmt::Display) -> Self {
        StoreError::new(ErrorKind::Damaged, what).into()
    }

    pub(crate) fn refused(why: impl Into<String>) -> Self {
        Self::Refused(why.into())
    }

    /// Makes the error for an id that names no node.
    pub fn unknown_node(id: impl Into<NodeId>) -> Self {
        Self::NotFound(format!("there is no node {}", id.into()))
    }

    pub(crate) fn unknown_root(id: impl Into<NodeId>) -> Self {
        Self::NotFound(format!("there is no root {}", id.into()))
    }
}
