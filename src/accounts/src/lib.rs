//! Who may do what: users, their roles, and the credentials that prove who they are.
//!
//! All of it is in the store, so every server agrees within seconds. `docs/accounts.md` gives the rules.

mod credentials;
mod invitations;
mod memo;
mod roles;
mod signed;
mod transfer;
mod users;

use std::sync::Arc;

use graph::{Catalog, Records, Result, UserId};
use tokio::sync::OnceCell;

use crate::credentials::Credential;
pub use crate::credentials::{CredentialId, Identity, Token};
pub use crate::invitations::Invitee;
use crate::memo::Memo;
pub use crate::roles::{ALL_TABLES, Reach, Role, Visibility};
pub use crate::signed::{SESSION_SECONDS, random_secret};
pub use crate::users::{ANONYMOUS, User};

/// The accounts of a store.
pub struct Accounts {
    catalog: Arc<Catalog>,
    users: Records<User>,
    /// What leads to a user: their name, their subject at a provider, and their id itself.
    handles: Records<UserId>,
    credentials: Records<Credential>,
    visibilities: Records<Visibility>,
    signing_key: OnceCell<String>,
    known_identities: Memo<CredentialId, Arc<Identity>>,
    known_visibilities: Memo<String, Visibility>,
}

impl Accounts {
    /// Those of `catalog`'s store.
    pub fn new(catalog: Arc<Catalog>) -> Self {
        Self {
            users: catalog.records("users"),
            handles: catalog.records("handles"),
            credentials: catalog.records("credentials"),
            visibilities: catalog.records("visibilities"),
            catalog,
            signing_key: OnceCell::new(),
            known_identities: Memo::default(),
            known_visibilities: Memo::default(),
        }
    }

    fn now_seconds(&self) -> u64 {
        self.catalog.now().millis() / 1000
    }

    /// Who may read a table without a role.
    pub async fn visibility(&self, table: &str) -> Result<Visibility> {
        if let Some(known) = self.known_visibilities.get(table) {
            return Ok(known);
        }
        let stored = if Catalog::check_name(table).is_ok() {
            self.visibilities.get(table.as_bytes()).await?
        } else {
            None
        };
        // Only what is stored is remembered, so that made-up names cannot fill the memory.
        stored.inspect(|&visibility| self.known_visibilities.insert(table.to_owned(), visibility));
        Ok(stored.unwrap_or(Visibility::Private))
    }

    /// Changes that.
    pub async fn set_visibility(&self, table: &str, visibility: Visibility) -> Result<()> {
        if !self.visibilities.create(table.as_bytes(), &visibility).await? {
            self.visibilities.update(table.as_bytes(), |_| Ok(Some(visibility))).await?;
        }
        self.known_visibilities.clear();
        Ok(())
    }
}
