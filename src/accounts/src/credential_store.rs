//! Stores tokens, sessions and invitations under the hashes of their secrets.

use std::sync::Arc;

use graph::{Catalog, Records, Result, UserId};

use crate::clock::SecondsClock;
use crate::credential::{Credential, Kind, NEVER, Purpose, Token};
use crate::credential_index::{CredentialIndex, id_in};
use crate::identity::IdentityCache;
use crate::roles::Reach;
use crate::secret::{CredentialId, random_secret};

const PAGE_SIZE: usize = 1000;
/// An entry of the index that is younger than this may be waiting for its credential to be written.
const SETTLING_SECONDS: u64 = 24 * 3600;

/// All credentials of a store.
pub(crate) struct CredentialStore {
    records: Records<Credential>,
    index: CredentialIndex,
    clock: SecondsClock,
    /// This is cleared whenever a token or a session ends, so that this server refuses it at once.
    identities: Arc<IdentityCache>,
}

impl CredentialStore {
    pub(crate) fn new(catalog: &Catalog, clock: SecondsClock, identities: Arc<IdentityCache>) -> Self {
        Self {
            records: catalog.records("credentials"),
            index: CredentialIndex::new(catalog),
            clock,
            identities,
        }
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
        self.insert(CredentialId::of(&secret), &credential).await?;
        Ok(secret)
    }

    async fn insert(&self, id: CredentialId, credential: &Credential) -> Result<()> {
        self.index.insert(id, credential).await?;
        self.records.create(&id.to_bytes(), credential).await.map(drop)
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

    /// Returns the credentials that follow `after`, and moves `after` past them. At the end it returns `None`.
    async fn next_page(
        &self,
        after: &mut Option<Vec<u8>>,
    ) -> Result<Option<Vec<(CredentialId, Credential)>>> {
        let page = self.records.page(&[], after.as_deref(), PAGE_SIZE).await?;
        let Some(last) = page.last() else { return Ok(None) };
        *after = Some(last.0.clone());
        Ok(Some(
            page.into_iter().filter_map(|(name, credential)| Some((id_in(&name)?, credential))).collect(),
        ))
    }

    /// Returns a user's credentials of one kind that have not expired, oldest first.
    pub(crate) async fn of_user(&self, user: UserId, kind: Kind) -> Result<Vec<(CredentialId, Credential)>> {
        let mut found = Vec::new();
        if self.index.is_complete().await? {
            let ids = self.index.ids_of(user, kind).await?;
            let names = Vec::from_iter(ids.iter().map(|id| id.to_bytes()));
            let stored = self.records.get_many(&names).await?;
            found.extend(ids.into_iter().zip(stored).filter_map(|(id, credential)| Some((id, credential?))));
        } else {
            let mut after = None;
            while let Some(mut page) = self.next_page(&mut after).await? {
                page.retain(|(_, credential)| credential.user == user && credential.purpose.kind() == kind);
                found.append(&mut page);
            }
        }
        let now = self.clock.now();
        found.retain(|(_, credential)| now < credential.expires);
        found.sort_by_key(|(_, credential)| credential.created);
        Ok(found)
    }

    /// Returns a user's API tokens that have not expired, oldest first.
    pub(crate) async fn tokens_of(&self, owner: UserId) -> Result<Vec<Token>> {
        let tokens = self.of_user(owner, Kind::Token).await?;
        Ok(tokens.into_iter().filter_map(|(id, credential)| Token::of(id, credential)).collect())
    }

    /// Removes a credential. Of several callers at once, only one gets `true`.
    pub(crate) async fn consume(&self, id: CredentialId) -> Result<bool> {
        let removed = self.records.remove(&id.to_bytes()).await?;
        self.identities.clear();
        if let Some(credential) = &removed {
            // The credential has ended whether or not this works, and `prune` clears an entry that is left.
            self.index.remove(id, credential).await.ok();
        }
        Ok(removed.is_some())
    }

    /// Ends a credential.
    pub(crate) async fn revoke(&self, id: CredentialId) -> Result<()> {
        self.consume(id).await.map(drop)
    }

    /// Ends every credential for which `matches` returns true. It does not rely on the index, so it also finds
    /// what a server of an earlier release has just made.
    pub(crate) async fn revoke_where(&self, matches: impl Fn(&Credential) -> bool) -> Result<()> {
        let mut after = None;
        while let Some(page) = self.next_page(&mut after).await? {
            for (id, credential) in page {
                if matches(&credential) {
                    self.revoke(id).await?;
                }
            }
        }
        Ok(())
    }

    /// Deletes expired credentials. If the store has an admin, it also deletes invitations for a first admin.
    ///
    /// It then brings the index up to date, which is how a store of an earlier release gets one.
    pub(crate) async fn prune(&self, has_admin: bool) -> Result<()> {
        self.revoke_where(|credential| {
            credential.expires < self.clock.now() || has_admin && credential.purpose == Purpose::FirstAdmin
        })
        .await?;
        let mut after = None;
        while let Some(page) = self.next_page(&mut after).await? {
            self.index.insert_missing(&page).await?;
        }
        self.index.mark_complete().await?;
        self.prune_index().await
    }

    /// Removes the entries of the index that lead to no credential.
    async fn prune_index(&self) -> Result<()> {
        let settled = self.clock.now().saturating_sub(SETTLING_SECONDS);
        let mut after: Option<Vec<u8>> = None;
        loop {
            let page = self.index.page(after.as_deref(), PAGE_SIZE).await?;
            let Some(last) = page.last() else { return Ok(()) };
            after = Some(last.0.clone());
            let (names, ids): (Vec<Vec<u8>>, Vec<[u8; 16]>) = page
                .into_iter()
                .filter(|entry| entry.1 < settled)
                .filter_map(|(name, _)| id_in(&name).map(|id| (name, id.to_bytes())))
                .unzip();
            let stored = self.records.get_many(&ids).await?;
            for (name, credential) in names.into_iter().zip(stored) {
                if credential.is_none() {
                    self.index.remove_entry(&name).await?;
                }
            }
        }
    }

    /// Copies all API tokens, but no sessions or invitations, into another store.
    pub(crate) async fn copy_tokens_to(&self, target: &Self) -> Result<()> {
        let mut after = None;
        while let Some(page) = self.next_page(&mut after).await? {
            for (id, credential) in page {
                if credential.purpose.kind() == Kind::Token {
                    target.insert(id, &credential).await?;
                }
            }
        }
        Ok(())
    }
}
