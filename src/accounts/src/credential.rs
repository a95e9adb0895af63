//! What is stored about a secret that proves who someone is. The secret itself is never stored.

use graph::UserId;
use serde::{Deserialize, Serialize};

use crate::roles::Reach;
use crate::secret::CredentialId;

/// The value of [`Credential::expires`] for a token that never expires.
pub(crate) const NEVER: u64 = u64::MAX;

/// What a credential is for. It is stored, so the order of the variants must not change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Purpose {
    Token {
        description: String,
    },
    Session {
        /// The credential that was exchanged for this session, if any. The session ends when that one does.
        parent: Option<CredentialId>,
        /// Whether the session was handed to a viewer such as Neuroglancer. Such a session cannot make tokens.
        is_for_viewer: bool,
    },
    Invitation,
    FirstAdmin,
}

/// The groups in which a user's credentials are listed. The numbers are stored, so they must not change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Token = 0,
    Session = 1,
    Invitation = 2,
}

impl Purpose {
    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Token { .. } => Kind::Token,
            Self::Session { .. } => Kind::Session,
            Self::Invitation | Self::FirstAdmin => Kind::Invitation,
        }
    }
}

/// The stored record of a token, a session or an invitation. Its times are in seconds since 1970.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Credential {
    pub(crate) purpose: Purpose,
    pub(crate) user: UserId,
    pub(crate) reach: Reach,
    pub(crate) created: u64,
    pub(crate) expires: u64,
}

/// An API token, without its secret.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Token {
    /// The number by which a client names the token when it revokes it.
    pub id: u64,
    /// What the token is for, in its owner's words.
    pub description: String,
    /// The most that the token allows.
    #[serde(flatten)]
    pub reach: Reach,
    /// When the token was made, in seconds since 1970.
    pub created: u64,
    /// When the token expires, in seconds since 1970, or `None` if it never does.
    pub expires: Option<u64>,
    #[serde(skip)]
    credential: CredentialId,
}

impl Token {
    /// Describes a stored credential. Returns `None` if it is not an API token.
    pub(crate) fn of(id: CredentialId, credential: Credential) -> Option<Self> {
        let Credential { purpose: Purpose::Token { description }, reach, created, expires, .. } = credential
        else {
            return None;
        };
        let expires = Some(expires).filter(|&time| time != NEVER);
        Some(Self { id: id.short_id(), description, reach, created, expires, credential: id })
    }

    pub(crate) fn credential(&self) -> CredentialId {
        self.credential
    }
}
