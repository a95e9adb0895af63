//! Secrets that prove who someone is. Only their hashes are stored.

use std::sync::Arc;

use graph::{Error, Result, UserId};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{ALL_TABLES, Accounts, Reach, Role, User, random_secret};

const LONGEST_DESCRIPTION: usize = 200;
const MOST_TOKENS: usize = 1000;

/// The hash of a secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CredentialId(pub(crate) [u8; 16]);

impl CredentialId {
    /// Secrets are random and long, so a quick hash is enough.
    pub(crate) fn of(secret: &str) -> Self {
        Self(*Sha256::digest(secret).first_chunk().expect("it has 32 bytes"))
    }

    /// Short enough for JavaScript's numbers.
    fn number(self) -> u64 {
        (u128::from_be_bytes(self.0) >> 80) as u64
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Purpose {
    Token {
        description: String,
    },
    /// It ends with its parent. One that is lent to a viewer cannot make tokens.
    Session {
        parent: Option<CredentialId>,
        is_lent: bool,
    },
    Invitation,
    FirstAdmin,
}

/// Times are in seconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Credential {
    pub(crate) purpose: Purpose,
    pub(crate) user: UserId,
    reach: Reach,
    created: u64,
    expires: u64,
}

/// Someone whose credential was good a moment ago.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Identity {
    /// Their account.
    pub user: User,
    /// What they showed.
    pub credential: CredentialId,
    /// What that allows.
    pub reach: Reach,
    pub(crate) purpose: Purpose,
    expires: u64,
}

impl Identity {
    /// Their role on a table, or on [`ALL_TABLES`].
    pub fn role_on(&self, table: &str) -> Option<Role> {
        self.user.role_on(table).filter(|_| self.reach.covers(table)).min(Some(self.reach.role))
    }

    /// Their highest role on any table.
    pub fn highest_role(&self) -> Option<Role> {
        let tables = self.user.roles.keys().map(String::as_str).chain([ALL_TABLES, &self.reach.table]);
        tables.filter_map(|table| self.role_on(table)).max()
    }
}

/// An API token, without its secret.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Token {
    /// Names it when it is revoked.
    pub id: u64,
    /// What its owner said it is for.
    pub description: String,
    /// What it allows.
    #[serde(flatten)]
    pub reach: Reach,
    /// In seconds since 1970.
    pub created: u64,
    /// The same, if it ever does.
    pub expires: Option<u64>,
    #[serde(skip)]
    credential: CredentialId,
}

impl Accounts {
    /// Returns the new secret.
    pub(crate) async fn issue(
        &self,
        purpose: Purpose,
        user: UserId,
        reach: Reach,
        seconds: u64,
    ) -> Result<String> {
        let secret = random_secret();
        let created = self.now_seconds();
        let credential =
            Credential { purpose, user, reach, created, expires: created.saturating_add(seconds) };
        self.credentials.create(&CredentialId::of(&secret).0, &credential).await?;
        Ok(secret)
    }

    pub(crate) async fn credential(&self, id: CredentialId) -> Result<Option<Credential>> {
        Ok(self.credentials.get(&id.0).await?.filter(|credential| self.now_seconds() < credential.expires))
    }

    /// Who holds a token or a session, as of a moment ago.
    pub async fn identity(&self, id: CredentialId) -> Result<Option<Arc<Identity>>> {
        match self.known_identities.get(&id) {
            Some(known) if self.now_seconds() < known.expires => Ok(Some(known)),
            _ => self.fresh_identity(id).await,
        }
    }

    /// The same, as of now.
    pub async fn fresh_identity(&self, id: CredentialId) -> Result<Option<Arc<Identity>>> {
        let Some(Credential { purpose, user, reach, expires, .. }) = self.credential(id).await? else {
            return Ok(None);
        };
        let is_good = match purpose {
            Purpose::Token { .. } | Purpose::Session { parent: None, .. } => true,
            Purpose::Session { parent: Some(parent), .. } => self.credential(parent).await?.is_some(),
            Purpose::Invitation | Purpose::FirstAdmin => false,
        };
        if !is_good {
            return Ok(None);
        }
        let identity =
            Arc::new(Identity { user: self.user(user).await?, credential: id, reach, purpose, expires });
        self.known_identities.insert(id, identity.clone());
        Ok(Some(identity))
    }

    /// Who holds an API token or a session's JWT.
    pub async fn authenticate(&self, token: &str) -> Result<Option<Arc<Identity>>> {
        let is_session = token.contains('.');
        let secret = if is_session { self.session_secret(token).await? } else { Some(token.to_owned()) };
        let Some(secret) = secret else { return Ok(None) };
        let identity = self.identity(CredentialId::of(&secret)).await?;
        Ok(identity.filter(|identity| matches!(identity.purpose, Purpose::Session { .. }) == is_session))
    }

    /// For how many seconds at most a token that is made with this credential may last.
    pub async fn longest_token(&self, identity: &Identity) -> Result<u64> {
        let token = match identity.purpose {
            Purpose::Session { is_lent: true, .. } => {
                return Err(Error::Refused("a viewer's session cannot make tokens".into()));
            }
            Purpose::Session { parent: None, .. } => return Ok(u64::MAX),
            Purpose::Session { parent: Some(parent), .. } => parent,
            _ => identity.credential,
        };
        let expires = self.credential(token).await?.map_or(0, |token| token.expires);
        Ok(if expires == u64::MAX { expires } else { expires.saturating_sub(self.now_seconds()) })
    }

    /// Makes an API token of 32 hex digits, which is good for `seconds` or for ever.
    pub async fn create_token(
        &self,
        user: &User,
        reach: Reach,
        description: &str,
        seconds: Option<u64>,
    ) -> Result<String> {
        let refusal = if user.is_suspended {
            format!("{} is suspended", user.name)
        } else if description.chars().count() > LONGEST_DESCRIPTION {
            format!("a token's description may have at most {LONGEST_DESCRIPTION} characters")
        } else if self.tokens(user.id).await?.len() >= MOST_TOKENS {
            format!("a user may have at most {MOST_TOKENS} tokens: revoke one first")
        } else {
            if reach.table != ALL_TABLES {
                graph::Catalog::check_name(&reach.table)?;
            }
            let purpose = Purpose::Token { description: description.to_owned() };
            return self.issue(purpose, user.id, reach, seconds.unwrap_or(u64::MAX)).await;
        };
        Err(Error::Refused(refusal))
    }

    /// A user's API tokens, oldest first.
    pub async fn tokens(&self, owner: UserId) -> Result<Vec<Token>> {
        let mut tokens = Vec::new();
        for (key, Credential { purpose, user, reach, created, expires }) in self.credentials.all().await? {
            if let (Purpose::Token { description }, Ok(credential)) =
                (purpose, key.try_into().map(CredentialId))
                && user == owner
                && self.now_seconds() < expires
            {
                let expires = Some(expires).filter(|&time| time < u64::MAX);
                tokens.push(Token {
                    id: credential.number(),
                    description,
                    reach,
                    created,
                    expires,
                    credential,
                });
            }
        }
        tokens.sort_by_key(|token| token.created);
        Ok(tokens)
    }

    /// Ends a token, and the sessions that were got with it.
    pub async fn revoke(&self, token: &Token) -> Result<()> {
        self.end(token.credential).await
    }

    pub(crate) async fn end(&self, id: CredentialId) -> Result<()> {
        self.credentials.remove(&id.0).await?;
        self.known_identities.clear();
        Ok(())
    }

    pub(crate) async fn end_all(&self, is_meant: impl Fn(&Credential) -> bool) -> Result<()> {
        for (key, credential) in self.credentials.all().await? {
            if is_meant(&credential) {
                self.credentials.remove(&key).await?;
                self.known_identities.clear();
            }
        }
        Ok(())
    }

    /// Ends all of a user's tokens, sessions and invitations.
    pub async fn revoke_all(&self, user: UserId) -> Result<()> {
        self.user(user).await?;
        self.end_all(|credential| credential.user == user).await
    }

    /// Deletes the credentials that have expired or are no longer needed.
    pub async fn prune(&self) -> Result<()> {
        let has_admin = self.has_admin().await?;
        self.end_all(|credential| {
            credential.expires < self.now_seconds() || has_admin && credential.purpose == Purpose::FirstAdmin
        })
        .await
    }
}
