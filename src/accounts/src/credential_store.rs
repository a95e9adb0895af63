//! Stores tokens, sessions and invitations under the hashes of their secrets.

use std::sync::Arc;

use graph::{Catalog, Records, Result, UserId};

use crate::clock::SecondsClock;
use crate::credential::{Credential, NEVER, Purpose, Token};
use crate::identity::IdentityCache;
use crate::roles::Reach;
use crate::secret::{CredentialId, random_secret};

/// All credentials of a store.
pub(crate) struct CredentialStore {
    records: Records<Credential>,
    clock: SecondsClock,
    /// This is cleared whenever a token or a session ends, so that this server refuses it at once.
    identities: Arc<IdentityCache>,
}

impl CredentialStore {
    pub(crate) fn new(catalog: &Catalog, clock: SecondsClock, identities: Arc<IdentityCache>) -> Self {
        Self { records: catalog.records("credentials"), clock, identities }
    }

    /// Stores a new credential that is valid for `seconds`, and returns its secret.
    pub(crate) async fn issue(
        &self,
        purpose: Purpose,
        user: UserId,
        reach: Reach,
        seconds: u64,
    ) -> Result<String> {
        let secret = random_secret();
        let created = self.clock.now();
        let credential =
            Credential { purpose, user, reach, created, expires: created.saturating_add(seconds) };
        self.records.create(&CredentialId::of(&secret).to_bytes(), &credential).await?;
        Ok(secret)
    }

    /// Returns a credential, unless it is unknown or has expired.
    pub(crate) async fn get(&self, id: CredentialId) -> Result<Option<Credential>> {
        Ok(self.records.get(&id.to_bytes()).await?.filter(|credential| self.clock.now() < credential.expires))
    }

    /// Returns how long a credential stays valid. That is zero if it has ended, and [`NEVER`] if it never expires.
    pub(crate) async fn seconds_left(&self, id: CredentialId) -> Result<u64> {
        let expires = self.get(id).await?.map_or(0, |credential| credential.expires);
        Ok(if expires == NEVER { NEVER } else { expires.saturating_sub(self.clock.now()) })
    }

    /// Returns a user's API tokens that have not expired, oldest first.
    pub(crate) async fn tokens_of(&self, owner: UserId) -> Result<Vec<Token>> {
        let mut tokens = Vec::new();
        for (key, credential) in self.records.all().await? {
            if let Ok(hash) = key.try_into()
                && credential.user == owner
                && self.clock.now() < credential.expires
            {
                tokens.extend(Token::of(CredentialId::from_bytes(hash), credential));
            }
        }
        tokens.sort_by_key(|token| token.created);
        Ok(tokens)
    }

    /// Removes a credential that may be used only once. Of several callers at once, only one gets `true`.
    pub(crate) async fn consume(&self, id: CredentialId) -> Result<bool> {
        Ok(self.records.remove(&id.to_bytes()).await?.is_some())
    }

    /// Ends a token or a session.
    pub(crate) async fn revoke(&self, id: CredentialId) -> Result<()> {
        self.records.remove(&id.to_bytes()).await?;
        self.identities.clear();
        Ok(())
    }

    /// Ends every credential for which `matches` returns true.
    pub(crate) async fn revoke_where(&self, matches: impl Fn(&Credential) -> bool) -> Result<()> {
        for (key, credential) in self.records.all().await? {
            if matches(&credential) {
                self.records.remove(&key).await?;
                self.identities.clear();
            }
        }
        Ok(())
    }

    /// Deletes expired credentials. If the store has an admin, it also deletes invitations for a first admin.
    pub(crate) async fn prune(&self, has_admin: bool) -> Result<()> {
        self.revoke_where(|credential| {
            credential.expires < self.clock.now() || has_admin && credential.purpose == Purpose::FirstAdmin
        })
        .await
    }

    /// Copies all API tokens, but no sessions or invitations, into another store.
    pub(crate) async fn copy_tokens_to(&self, target: &Self) -> Result<()> {
        for (key, credential) in self.records.all().await? {
            if matches!(credential.purpose, Purpose::Token { .. }) {
                target.records.create(&key, &credential).await?;
            }
        }
        Ok(())
    }
}
