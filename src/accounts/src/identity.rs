//! An authenticated user, together with what their credential allows.

use std::sync::Arc;

use crate::cache::ExpiringCache;
use crate::credential::{Credential, Purpose};
use crate::roles::{ALL_TABLES, Reach, Role};
use crate::secret::CredentialId;
use crate::user::User;

/// The identities that this server has looked up recently.
pub(crate) type IdentityCache = ExpiringCache<CredentialId, Arc<Identity>>;

/// A user whose credential was valid when it was last checked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Identity {
    /// The user's account.
    pub user: User,
    /// The token or session that the user presented.
    pub credential: CredentialId,
    /// The most that this credential allows, whatever roles the user has.
    pub reach: Reach,
    purpose: Purpose,
    expires: u64,
}

impl Identity {
    pub(crate) fn new(user: User, id: CredentialId, credential: Credential) -> Self {
        let Credential { purpose, reach, expires, .. } = credential;
        Self { user, credential: id, reach, purpose, expires }
    }

    /// Returns the user's role on a table, or on [`ALL_TABLES`], limited to what the credential allows.
    pub fn role_on(&self, table: &str) -> Option<Role> {
        self.user.role_on(table).filter(|_| self.reach.covers(table)).min(Some(self.reach.role))
    }

    /// Returns the highest role that the user has on any table, limited to what the credential allows.
    pub fn highest_role(&self) -> Option<Role> {
        let tables = self.user.roles.keys().map(String::as_str).chain([ALL_TABLES, &self.reach.table]);
        tables.filter_map(|table| self.role_on(table)).max()
    }

    /// Returns when the credential expires, in seconds since 1970.
    pub(crate) fn expires(&self) -> u64 {
        self.expires
    }

    pub(crate) fn is_session(&self) -> bool {
        matches!(self.purpose, Purpose::Session { .. })
    }

    /// Returns whether this is a session that began with a login, rather than with another credential.
    pub(crate) fn is_login(&self) -> bool {
        matches!(self.purpose, Purpose::Session { parent: None, .. })
    }

    /// Returns whether this is a session that was handed to a viewer.
    pub(crate) fn is_for_viewer(&self) -> bool {
        matches!(self.purpose, Purpose::Session { is_for_viewer: true, .. })
    }

    /// Returns the credential that was exchanged for this session, or else the presented credential itself.
    pub(crate) fn original_credential(&self) -> CredentialId {
        match self.purpose {
            Purpose::Session { parent: Some(parent), .. } => parent,
            _ => self.credential,
        }
    }
}
