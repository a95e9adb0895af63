//! The sender of an edit, and the conditions that keep the edit from being applied wrongly or twice.

use super::root_queues::QueuePlace;
use crate::error::{Error, Result};
use crate::ids::{NodeId, RootId, UserId, node_ids};
use crate::support::Set;

/// The user who asks for an edit, and the conditions on it. A [`UserId`] converts into one with no conditions.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Editor {
    /// The user who is credited with the edit.
    pub user: UserId,
    /// If this is given, the edit fails with [`Error::Stale`] when it would retire any other root.
    pub expected_roots: Option<Vec<NodeId>>,
    /// The idempotency key. If the user has already made an edit with the same key, that edit is returned again
    /// and nothing changes.
    pub key: Option<RequestKey>,
    /// Whether the client may resend a request on its own, as stock clients do after a timeout. A repeat of the
    /// user's recent split, undo or redo is then refused, so that it cannot overwrite what others did in between.
    pub resends_blindly: bool,
    /// If this is given, an edit that must queue returns to its caller, who waits for it here.
    pub queue_place: Option<QueuePlace>,
}

/// An idempotency key, which tells a repeated request from a new one.
#[derive(Clone, Debug)]
pub struct RequestKey {
    /// The name that the client gave to the request, in up to 1,000 bytes.
    pub name: Vec<u8>,
    /// A hash of the request, which detects a name that is used again for something else.
    pub digest: [u8; 32],
}

impl From<UserId> for Editor {
    fn from(user: UserId) -> Self {
        Self { user, expected_roots: None, key: None, resends_blindly: false, queue_place: None }
    }
}

impl Editor {
    /// Fails if any of the `retired` roots was not expected. The error lists `current`, which are the roots of
    /// all the supervoxels that the edit concerns.
    pub(crate) fn ensure_expected(&self, retired: &[RootId], current: &[RootId]) -> Result<()> {
        let Some(expected) = &self.expected_roots else { return Ok(()) };
        let expected: Set<NodeId> = expected.iter().copied().collect();
        match retired.iter().all(|root| expected.contains(&root.node())) {
            true => Ok(()),
            false => Err(Error::Stale { current_roots: node_ids(current) }),
        }
    }
}
