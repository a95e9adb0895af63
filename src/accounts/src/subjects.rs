//! Says which user each login at an OpenID provider belongs to. The provider calls such a login a subject.

use std::sync::Arc;

use graph::{Catalog, Error, Records, Result, UserId};

use crate::secret::CredentialId;
use crate::user::User;
use crate::user_store::{INDEX, UserStore};

/// A person as one provider knows them. It is a hash of the provider's issuer and of its `sub` claim.
#[derive(Clone, Copy)]
pub(crate) struct Subject([u8; 16]);

impl Subject {
    pub(crate) fn new(issuer: &str, subject: &str) -> Self {
        Self(CredentialId::of(&format!("{issuer} {subject}")).to_bytes())
    }

    fn owner_key(self) -> Vec<u8> {
        [&b"subject/"[..], &self.0].concat()
    }

    fn link_key(self, user: UserId) -> Vec<u8> {
        [&user.0.to_be_bytes()[..], &self.0].concat()
    }
}

/// The subjects of a store.
pub(crate) struct Subjects {
    users: Arc<UserStore>,
    owners: Records<UserId>,
    /// Lists, by user, the subjects that were linked with an invitation or a session.
    links: Records<[u8; 16]>,
}

impl Subjects {
    pub(crate) fn new(catalog: &Catalog, users: Arc<UserStore>) -> Self {
        Self { users, owners: catalog.records(INDEX), links: catalog.records("subject-links") }
    }

    pub(crate) async fn owner(&self, subject: Subject) -> Result<Option<User>> {
        match self.owners.get(&subject.owner_key()).await? {
            Some(id) => self.users.get(id).await.map(Some),
            None => Ok(None),
        }
    }

    /// Returns a subject's user. At the first login, it finds one by the email address or creates one.
    pub(crate) async fn find_or_create(
        &self,
        subject: Subject,
        name: &str,
        verified_email: Option<&str>,
    ) -> Result<User> {
        loop {
            if let Some(user) = self.owner(subject).await? {
                return Ok(user);
            }
            let is_expected = |user: &User| {
                verified_email.is_some_and(|email| {
                    !email.is_empty() && user.expected_email.trim().eq_ignore_ascii_case(email)
                })
            };
            let id = match self.users.all().await?.into_iter().find(is_expected) {
                Some(user) => self.users.change(user.id, |user| user.expected_email.clear()).await?.id,
                None => self.users.create_with_free_name(name).await?,
            };
            self.owners.create(&subject.owner_key(), &id).await?;
        }
    }

    /// Fails unless a subject may be linked to `user`. Returns the user whom it belongs to now.
    ///
    /// Someone who tries the provider before they open their invitation gets an account without roles. They
    /// lose nothing by leaving that one behind.
    pub(crate) async fn check_link(&self, subject: Subject, user: UserId) -> Result<Option<UserId>> {
        let Some(owner) = self.owner(subject).await? else { return Ok(None) };
        if owner.id == user
            || owner.roles.is_empty()
                && !owner.is_suspended
                && self.links.get(&subject.link_key(owner.id)).await?.is_none()
        {
            return Ok(Some(owner.id));
        }
        Err(Error::Refused(format!(
            "this login already belongs to the user {}: use another account at the provider",
            owner.name
        )))
    }

    pub(crate) async fn link(&self, subject: Subject, user: UserId) -> Result<()> {
        let key = subject.owner_key();
        loop {
            let owner = self.check_link(subject, user).await?;
            if owner == Some(user) {
                // The person has a login now, so their address must not let a second one in.
                return self.users.change(user, |user| user.expected_email.clear()).await.map(drop);
            }
            // The link is listed first, so that `unlink_all` cannot miss it after a crash.
            self.links.create(&subject.link_key(user), &subject.0).await?;
            if let Some(owner) = owner {
                self.owners.update(&key, |&now| Ok(Some(if now == owner { user } else { now }))).await?;
            } else {
                self.owners.create(&key, &user).await?;
            }
        }
    }

    /// Undoes every [`Self::link`] to a user, since a stolen credential may have been used to make one.
    pub(crate) async fn unlink_all(&self, user: UserId) -> Result<()> {
        for (key, hash) in self.links.page(&user.0.to_be_bytes(), None, usize::MAX).await? {
            self.owners.update(&Subject(hash).owner_key(), |&now| Ok((now != user).then_some(now))).await?;
            self.links.remove(&key).await?;
        }
        Ok(())
    }

    /// Copies the list of links into a store that has no users yet. The owners are part of the users' index.
    pub(crate) async fn copy_links_to(&self, target: &Self) -> Result<()> {
        for (key, hash) in self.links.all().await? {
            target.links.create(&key, &hash).await?;
        }
        Ok(())
    }
}
