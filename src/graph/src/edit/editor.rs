//! Who asks for an edit, and what keeps it from going astray.

use std::sync::Arc;

use store::Timestamp;

use crate::collections::{Set, distinct};
use crate::{Action, Error, Graph, NodeId, Operation, Result, UserId};

/// Clients give up resending within this many milliseconds.
const RESEND_WINDOW: u64 = 30_000;
/// How many edits of others are looked through for a request's first copy.
const RESEND_DEPTH: usize = 16;

/// Who asks for an edit, and on what terms.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Editor {
    /// Who is credited.
    pub user: UserId,
    /// The edit may retire no other roots than these.
    pub expected_roots: Option<Vec<NodeId>>,
    /// An edit with the user and the name of an earlier one is answered with that, and changes nothing.
    pub key: Option<RequestKey>,
    /// Whether the client may resend unasked. Its recent split, undo or redo is then not repeated over the work of others.
    pub resends_blindly: bool,
}

/// Tells a repeated request from a new one.
#[derive(Clone, Debug)]
pub struct RequestKey {
    /// What the client calls the request, in up to 1,000 bytes.
    pub name: Vec<u8>,
    /// A hash of what it asks for.
    pub digest: [u8; 32],
}

impl From<UserId> for Editor {
    fn from(user: UserId) -> Self {
        Self { user, expected_roots: None, key: None, resends_blindly: false }
    }
}

impl Editor {
    /// `current` are the roots of all that the edit is about.
    pub(super) fn ensure_expected(&self, retired: &[NodeId], current: &[NodeId]) -> Result<()> {
        let Some(expected) = &self.expected_roots else { return Ok(()) };
        let expected: Set<&NodeId> = expected.iter().collect();
        match retired.iter().all(|root| expected.contains(root)) {
            true => Ok(()),
            false => Err(Error::Stale { current_roots: current.to_vec() }),
        }
    }
}

impl Graph {
    /// The user's recent edit with this action among the makers of `roots`, unless they have changed its edges since.
    async fn first_copy(
        &self,
        user: UserId,
        action: &Action,
        roots: &[NodeId],
    ) -> Result<Option<Arc<Operation>>> {
        let mut changed_since = Set::default();
        let since = Timestamp::from_millis(self.now().millis().saturating_sub(RESEND_WINDOW));
        let mut births: Vec<_> = self.nodes(roots).await?.iter().filter_map(|root| root.birth).collect();
        for _ in 0..RESEND_DEPTH {
            let recent =
                distinct(births.iter().filter(|birth| birth.time >= since).map(|birth| birth.operation));
            let makers = self.operations(recent).await?;
            for own in makers.iter().rev().filter(|maker| maker.user == user) {
                if own.action == *action {
                    return Ok(Some(own.clone())
                        .filter(|own| own.changes().all(|(edge, _)| !changed_since.contains(&edge))));
                }
                changed_since.extend(own.changes().map(|(edge, _)| edge));
            }
            births = makers.iter().flat_map(|maker| &maker.old_roots).filter_map(|old| old.1).collect();
        }
        Ok(None)
    }

    /// A repeat would have nothing to change, unless someone has changed the same edges back since.
    pub(super) async fn ensure_not_resent(
        &self,
        editor: &Editor,
        action: &Action,
        roots: &[NodeId],
    ) -> Result<()> {
        if editor.resends_blindly
            && matches!(action, Action::Split { .. } | Action::Undo(_) | Action::Redo(_))
            && let Some(first) = self.first_copy(editor.user, action, roots).await?
        {
            return Err(Error::Refused(format!(
                "you have just made this edit, as operation {}, and someone has changed the neuron since: \
                 to make it again, wait half a minute or give expected_roots",
                first.id
            )));
        }
        Ok(())
    }
}
