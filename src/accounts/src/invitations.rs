//! Links that log someone in once.

use graph::{Error, Result, UserId};

use crate::credentials::Purpose;
use crate::users::check_name;
use crate::{ALL_TABLES, ANONYMOUS, Accounts, CredentialId, Reach, Role, User};

const INVITATION_SECONDS: u64 = 14 * 24 * 3600;

/// Whom an invitation is for.
#[derive(Clone, Debug)]
pub enum Invitee {
    /// Someone with an account.
    Known(User),
    /// Whoever started the server, who will choose a name.
    FirstAdmin,
}

fn spent() -> Error {
    Error::NotFound("this invitation has been used or has expired: ask an admin for another".into())
}

impl Accounts {
    /// The code of a new invitation, which takes the place of the user's earlier ones.
    pub async fn invite(&self, user: UserId) -> Result<String> {
        self.user(user).await?;
        self.end_all(|credential| credential.user == user && credential.purpose == Purpose::Invitation)
            .await?;
        self.issue(Purpose::Invitation, user, Reach::whole(), INVITATION_SECONDS).await
    }

    pub(crate) async fn has_admin(&self) -> Result<bool> {
        Ok(self.users().await?.iter().any(|user| user.role_on(ALL_TABLES) == Some(Role::Admin)))
    }

    /// The same for an admin of all tables, if there is none. It is good only until there is one.
    pub async fn invite_first_admin(&self) -> Result<Option<String>> {
        if self.has_admin().await? {
            return Ok(None);
        }
        self.issue(Purpose::FirstAdmin, ANONYMOUS, Reach::whole(), INVITATION_SECONDS).await.map(Some)
    }

    /// Looks at an invitation without using it up.
    pub async fn invitee(&self, code: &str) -> Result<Invitee> {
        let credential = self.credential(CredentialId::of(code)).await?.ok_or_else(spent)?;
        match credential.purpose {
            Purpose::Invitation => self.user(credential.user).await.map(Invitee::Known),
            Purpose::FirstAdmin if !self.has_admin().await? => Ok(Invitee::FirstAdmin),
            _ => Err(spent()),
        }
    }

    /// Uses an invitation up. `name` is for the first admin.
    pub async fn accept(&self, code: &str, name: &str) -> Result<User> {
        let invitee = self.invitee(code).await?;
        if matches!(invitee, Invitee::FirstAdmin) {
            check_name(name)?;
        }
        self.credentials.remove(&CredentialId::of(code).0).await?.ok_or_else(spent)?;
        match invitee {
            Invitee::Known(user) => Ok(user),
            Invitee::FirstAdmin => {
                let admin =
                    self.grant(self.find_or_create(name).await?.0.id, ALL_TABLES, Role::Admin).await?;
                self.prune().await.map(|()| admin)
            }
        }
    }
}
