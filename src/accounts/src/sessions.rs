//! Starts and ends sessions. A session is a stored credential whose secret the browser holds inside a JWT.

use std::sync::Arc;

use foldhash::HashMap;
use graph::{Result, UserId};
use serde::{Deserialize, Serialize};

use crate::credential::{Kind, Purpose};
use crate::credential_store::CredentialStore;
use crate::identity::Identity;
use crate::roles::{Reach, Role};
use crate::secret::CredentialId;
use crate::signer::{DAY_SECONDS, Signer};

/// For how many seconds a browser stays logged in.
pub const SESSION_SECONDS: u64 = 30 * DAY_SECONDS;
const MOST_SESSIONS: usize = 100;
/// The signing key for sessions is derived from this text, so it must not change.
const USAGE: &str = "session";

#[derive(Serialize, Deserialize)]
struct SessionClaims {
    /// The user's id.
    sub: String,
    /// The secret of the stored credential.
    jti: String,
}

/// Makes the JWTs of sessions, and reads them again.
#[derive(Clone)]
pub(crate) struct Sessions {
    credentials: Arc<CredentialStore>,
    signer: Arc<Signer>,
}

impl Sessions {
    pub(crate) fn new(credentials: Arc<CredentialStore>, signer: Arc<Signer>) -> Self {
        Self { credentials, signer }
    }

    /// Ends sessions until the user has room for one more. `spared` is the new session's parent, which it needs.
    ///
    /// The oldest sessions of the credential that has the most go first. So a script that keeps trading its token
    /// for sessions does not log its owner's browser out.
    async fn make_room(&self, user: UserId, spared: Option<CredentialId>) -> Result<()> {
        let mut counts: HashMap<Option<CredentialId>, usize> = HashMap::default();
        let mut ranked = Vec::new();
        for (id, session) in self.credentials.of_user(user, Kind::Session).await?.into_iter().rev() {
            if let Purpose::Session { parent, .. } = session.purpose {
                let count = counts.entry(parent).or_default();
                *count += 1;
                ranked.push((if spared == Some(id) { 0 } else { *count }, id));
            }
        }
        ranked.sort_by_key(|session| session.0);
        for (_, id) in ranked.into_iter().skip(MOST_SESSIONS - 1) {
            self.credentials.revoke(id).await?;
        }
        Ok(())
    }

    async fn start(&self, purpose: Purpose, user: UserId, reach: Reach) -> Result<String> {
        let parent = if let Purpose::Session { parent, .. } = purpose { parent } else { None };
        self.make_room(user, parent).await?;
        let jti = self.credentials.issue(purpose, user, reach, SESSION_SECONDS).await?;
        self.signer.sign(USAGE, SessionClaims { sub: user.to_string(), jti }, SESSION_SECONDS).await
    }

    pub(crate) async fn log_in(&self, user: UserId) -> Result<String> {
        self.start(Purpose::Session { parent: None, is_for_viewer: false }, user, Reach::whole()).await
    }

    /// Starts a session that allows no more than `identity`'s credential, and that ends when that one does.
    pub(crate) async fn derive(&self, identity: &Identity, is_for_viewer: bool) -> Result<String> {
        let is_for_viewer = is_for_viewer || identity.is_for_viewer();
        let role = if is_for_viewer { Role::Edit } else { Role::Admin };
        let reach = Reach { role: role.min(identity.reach.role), table: identity.reach.table.clone() };
        let purpose = Purpose::Session { parent: Some(identity.original_credential()), is_for_viewer };
        self.start(purpose, identity.user.id, reach).await
    }

    pub(crate) async fn log_out(&self, identity: &Identity) -> Result<()> {
        if identity.is_session() {
            self.credentials.revoke(identity.credential).await?;
        }
        Ok(())
    }

    /// Returns the secret inside a session's JWT, if its signature is valid and it has not expired.
    pub(crate) async fn secret_in(&self, jwt: &str) -> Result<Option<String>> {
        Ok(self.signer.verify::<SessionClaims>(USAGE, jwt).await?.map(|claims| claims.jti))
    }
}
