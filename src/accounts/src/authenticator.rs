//! Finds out which user a token or a session belongs to.

use std::sync::Arc;

use graph::Result;

use crate::clock::SecondsClock;
use crate::credential::Purpose;
use crate::credential_store::CredentialStore;
use crate::identity::{Identity, IdentityCache};
use crate::secret::CredentialId;
use crate::sessions::Sessions;
use crate::user_store::UserStore;

/// Checks credentials, and caches the identities that they lead to.
pub(crate) struct Authenticator {
    users: Arc<UserStore>,
    credentials: Arc<CredentialStore>,
    sessions: Sessions,
    cache: Arc<IdentityCache>,
    clock: SecondsClock,
}

impl Authenticator {
    pub(crate) fn new(
        users: Arc<UserStore>,
        credentials: Arc<CredentialStore>,
        sessions: Sessions,
        cache: Arc<IdentityCache>,
        clock: SecondsClock,
    ) -> Self {
        Self { users, credentials, sessions, cache, clock }
    }

    /// Looks a credential up in the cache, and then in the store.
    pub(crate) async fn identity(&self, id: CredentialId) -> Result<Option<Arc<Identity>>> {
        match self.cache.get(&id) {
            Some(cached) if self.clock.now() < cached.expires() => Ok(Some(cached)),
            _ => self.fresh_identity(id).await,
        }
    }

    /// Looks a credential up in the store, and caches the result if it is valid.
    pub(crate) async fn fresh_identity(&self, id: CredentialId) -> Result<Option<Arc<Identity>>> {
        let Some(credential) = self.credentials.get(id).await? else { return Ok(None) };
        let is_valid = match credential.purpose {
            Purpose::Token { .. } | Purpose::Session { parent: None, .. } => true,
            Purpose::Session { parent: Some(parent), .. } => self.credentials.get(parent).await?.is_some(),
            Purpose::Invitation | Purpose::FirstAdmin => false,
        };
        if !is_valid {
            return Ok(None);
        }
        let identity = Arc::new(Identity::new(self.users.get(credential.user).await?, id, credential));
        self.cache.insert(id, identity.clone());
        Ok(Some(identity))
    }

    /// Checks an API token or a session's JWT. Only a JWT has dots in it.
    pub(crate) async fn authenticate(&self, token: &str) -> Result<Option<Arc<Identity>>> {
        let is_session = token.contains('.');
        let secret = if is_session { self.sessions.secret_in(token).await? } else { Some(token.to_owned()) };
        let Some(secret) = secret else { return Ok(None) };
        let identity = self.identity(CredentialId::of(&secret)).await?;
        // A session's secret must not pass for an API token when it is sent without its JWT.
        Ok(identity.filter(|identity| identity.is_session() == is_session))
    }
}
