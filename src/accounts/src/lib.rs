//! Users, their roles, and the credentials that prove who they are.
//!
//! Start with [`Accounts`]. Everything is kept in the store, so all servers agree within seconds.
//! `docs/accounts.md` gives the rules.

mod accounts;
mod authenticator;
mod cache;
mod clock;
mod compat;
mod credential;
mod credential_index;
mod credential_store;
mod identity;
mod invitations;
mod roles;
mod secret;
mod sessions;
mod signer;
mod subjects;
mod tokens;
mod user;
mod user_store;
mod visibility;

pub use crate::accounts::Accounts;
pub use crate::credential::Token;
pub use crate::identity::Identity;
pub use crate::invitations::Invitee;
pub use crate::roles::{ALL_TABLES, Reach, Role, Visibility};
pub use crate::secret::{CredentialId, random_secret};
pub use crate::sessions::SESSION_SECONDS;
pub use crate::user::{ANONYMOUS, User};
