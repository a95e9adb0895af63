//! Finds one user's credentials without reading everyone's.
//!
//! An entry is written before its credential and removed after it. So a crash can leave an entry that leads
//! nowhere, which readers skip, but never a credential without an entry. Stores of earlier releases have no
//! entries, so the index may be used only once it has been marked as complete.

use std::sync::atomic::{AtomicBool, Ordering};

use graph::{Catalog, Records, Result, UserId};

use crate::credential::{Credential, Kind};
use crate::secret::CredentialId;

/// The name of the mark. It is too short to be taken for an entry.
const COMPLETE: &[u8] = b"complete";

/// The ids of credentials, by user and kind.
pub(crate) struct CredentialIndex {
    /// The name of an entry is a user, a kind and an id. Its value is when the credential was made.
    entries: Records<u64>,
    is_known_complete: AtomicBool,
}

fn prefix_of(user: UserId, kind: Kind) -> Vec<u8> {
    [&user.0.to_be_bytes()[..], &[kind as u8]].concat()
}

fn name_of(id: CredentialId, credential: &Credential) -> Vec<u8> {
    [&prefix_of(credential.user, credential.purpose.kind())[..], &id.to_bytes()].concat()
}

/// Returns the id that an entry's name ends in.
pub(crate) fn id_in(name: &[u8]) -> Option<CredentialId> {
    name.last_chunk().copied().map(CredentialId::from_bytes)
}

impl CredentialIndex {
    pub(crate) fn new(catalog: &Catalog) -> Self {
        Self { entries: catalog.records("credential-index"), is_known_complete: AtomicBool::new(false) }
    }

    pub(crate) async fn is_complete(&self) -> Result<bool> {
        if !self.is_known_complete.load(Ordering::Relaxed) && self.entries.get(COMPLETE).await?.is_some() {
            self.is_known_complete.store(true, Ordering::Relaxed);
        }
        Ok(self.is_known_complete.load(Ordering::Relaxed))
    }

    pub(crate) async fn mark_complete(&self) -> Result<()> {
        if !self.is_complete().await? {
            self.entries.create(COMPLETE, &0).await?;
        }
        Ok(())
    }

    pub(crate) async fn insert(&self, id: CredentialId, credential: &Credential) -> Result<()> {
        self.entries.create(&name_of(id, credential), &credential.created).await.map(drop)
    }

    /// Makes the entries that these credentials lack.
    pub(crate) async fn insert_missing(&self, credentials: &[(CredentialId, Credential)]) -> Result<()> {
        let names = Vec::from_iter(credentials.iter().map(|(id, credential)| name_of(*id, credential)));
        let entries = self.entries.get_many(&names).await?;
        for ((id, credential), entry) in credentials.iter().zip(entries) {
            if entry.is_none() {
                self.insert(*id, credential).await?;
            }
        }
        Ok(())
    }

    pub(crate) async fn remove(&self, id: CredentialId, credential: &Credential) -> Result<()> {
        self.remove_entry(&name_of(id, credential)).await
    }

    pub(crate) async fn remove_entry(&self, name: &[u8]) -> Result<()> {
        self.entries.remove(name).await.map(drop)
    }

    pub(crate) async fn ids_of(&self, user: UserId, kind: Kind) -> Result<Vec<CredentialId>> {
        let entries = self.entries.page(&prefix_of(user, kind), None, usize::MAX).await?;
        Ok(entries.iter().filter_map(|entry| id_in(&entry.0)).collect())
    }

    /// Returns the next names of the whole index, each with the time at which its credential was made.
    pub(crate) async fn page(&self, after: Option<&[u8]>, limit: usize) -> Result<Vec<(Vec<u8>, u64)>> {
        self.entries.page(&[], after, limit).await
    }
}
