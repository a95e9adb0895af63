//! Users' names, for the replies that credit them.

use std::collections::BTreeMap;

use accounts::User;
use graph::UserId;

use crate::call::Call;
use crate::error::Result;

/// Of the users in a log. One from a store that we know nothing of has none.
pub(super) struct Names(BTreeMap<UserId, User>);

impl Names {
    pub(super) async fn of(call: &Call, users: impl IntoIterator<Item = UserId>) -> Result<Self> {
        Ok(Self(call.server.accounts.users_by_id(users).await?))
    }

    pub(super) fn name(&self, id: UserId) -> &str {
        self.0.get(&id).map_or("", |user| &user.name)
    }

    pub(super) fn affiliation(&self, id: UserId) -> &str {
        self.0.get(&id).map_or("", |user| &user.affiliation)
    }
}
