//! The rules for making API tokens.

use std::sync::Arc;

use graph::{Catalog, Error, Result};

use crate::credential::{NEVER, Purpose};
use crate::credential_store::CredentialStore;
use crate::identity::Identity;
use crate::roles::{ALL_TABLES, Reach};
use crate::user::User;

const LONGEST_DESCRIPTION: usize = 200;
const MOST_TOKENS: usize = 1000;

/// Makes API tokens.
pub(crate) struct TokenIssuer {
    credentials: Arc<CredentialStore>,
}

impl TokenIssuer {
    pub(crate) fn new(credentials: Arc<CredentialStore>) -> Self {
        Self { credentials }
    }

    /// Returns the most seconds for which a token that `identity` makes may be valid.
    pub(crate) async fn longest_lifetime(&self, identity: &Identity) -> Result<u64> {
        if identity.is_for_viewer() {
            return Err(Error::Refused("a viewer's session cannot make tokens".into()));
        }
        if identity.is_login() {
            return Ok(NEVER);
        }
        self.credentials.seconds_left(identity.original_credential()).await
    }

    /// Makes a token, and returns its secret.
    pub(crate) async fn create(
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
        } else if self.credentials.tokens_of(user.id).await?.len() >= MOST_TOKENS {
            format!("a user may have at most {MOST_TOKENS} tokens: revoke one first")
        } else {
            if reach.table != ALL_TABLES {
                Catalog::check_name(&reach.table)?;
            }
            let purpose = Purpose::Token { description: description.to_owned() };
            return self.credentials.issue(purpose, user.id, reach, seconds.unwrap_or(NEVER)).await;
        };
        Err(Error::Refused(refusal))
    }
}
