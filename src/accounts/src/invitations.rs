//! Makes and redeems invitations, which are links that log someone in once.

use std::sync::Arc;

use graph::{Error, Result, UserId};

use crate::credential::{Kind, Purpose};
use crate::credential_store::CredentialStore;
use crate::roles::{ALL_TABLES, Reach, Role};
use crate::secret::CredentialId;
use crate::user::{ANONYMOUS, User, check_name};
use crate::user_store::UserStore;

const INVITATION_SECONDS: u64 = 14 * 24 * 3600;

/// The person whom an invitation is for.
#[derive(Clone, Debug)]
pub enum Invitee {
    /// The invitation is for this existing user.
    Known(User),
    /// The invitation is for whoever started the server. They choose a name and become the first admin.
    FirstAdmin,
}

/// The invitations of a store.
pub(crate) struct Invitations {
    users: Arc<UserStore>,
    credentials: Arc<CredentialStore>,
}

fn used_or_expired() -> Error {
    Error::NotFound(
        "this invitation has been used or has expired: log in at /auth/login, or ask an admin for another"
            .into(),
    )
}

impl Invitations {
    pub(crate) fn new(users: Arc<UserStore>, credentials: Arc<CredentialStore>) -> Self {
        Self { users, credentials }
    }

    pub(crate) async fn invite(&self, user: UserId) -> Result<String> {
        self.users.get(user).await?;
        for (id, _) in self.credentials.of_user(user, Kind::Invitation).await? {
            self.credentials.revoke(id).await?;
        }
        self.credentials.issue(Purpose::Invitation, user, Reach::whole(), INVITATION_SECONDS).await
    }

    pub(crate) async fn invite_first_admin(&self) -> Result<Option<String>> {
        if self.users.has_admin().await? {
            return Ok(None);
        }
        self.credentials
            .issue(Purpose::FirstAdmin, ANONYMOUS, Reach::whole(), INVITATION_SECONDS)
            .await
            .map(Some)
    }

    pub(crate) async fn invitee(&self, code: &str) -> Result<Invitee> {
        let credential = self.credentials.get(CredentialId::of(code)).await?.ok_or_else(used_or_expired)?;
        match credential.purpose {
            Purpose::Invitation => self.users.get(credential.user).await.map(Invitee::Known),
            Purpose::FirstAdmin if !self.users.has_admin().await? => Ok(Invitee::FirstAdmin),
            _ => Err(used_or_expired()),
        }
    }

    pub(crate) async fn accept(&self, code: &str, name: &str) -> Result<User> {
        let invitee = self.invitee(code).await?;
        // The name is checked first, so that a bad name does not use up the invitation.
        if matches!(invitee, Invitee::FirstAdmin) {
            check_name(name)?;
        }
        if !self.credentials.consume(CredentialId::of(code)).await? {
            return Err(used_or_expired());
        }
        match invitee {
            Invitee::Known(user) => Ok(user),
            Invitee::FirstAdmin => {
                let (user, _) = self.users.find_or_create(name).await?;
                let admin = self.users.grant(user.id, ALL_TABLES, Role::Admin).await?;
                self.credentials.prune(self.users.has_admin().await?).await?;
                Ok(admin)
            }
        }
    }
}
