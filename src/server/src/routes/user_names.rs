//! Looks up the names of users, for the replies that credit them.

use std::collections::BTreeMap;

use accounts::{Accounts, User};
use graph::UserId;

use crate::http::error::Result;

/// A table that was copied from another store may name users who are unknown here. Their names are empty.
pub(super) struct UserNames(BTreeMap<UserId, User>);

impl UserNames {
    pub(super) async fn of(accounts: &Accounts, users: Vec<UserId>) -> Result<Self> {
        Ok(Self(accounts.users_by_id(users).await?))
    }

    pub(super) fn name(&self, id: UserId) -> String {
        self.0.get(&id).map(|user| user.name.clone()).unwrap_or_default()
    }

    pub(super) fn affiliation(&self, id: UserId) -> String {
        self.0.get(&id).map(|user| user.affiliation.clone()).unwrap_or_default()
    }
}
