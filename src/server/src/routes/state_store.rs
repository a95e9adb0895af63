//! Stores viewer states, within an allowance for each user, and without the signed URLs that they may hold.

use graph::{Catalog, Error, Records, UserId};
use serde::{Deserialize, Serialize};

use crate::http::error::{ApiError, Result};

const ALLOWANCE_BYTES: u64 = 128 << 20;
/// Each state counts as at least this large, which limits their number too.
const LEAST_BYTES: u64 = 1 << 10;

/// A state as it is stored. The order of the fields is part of the stored format.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ViewerState {
    pub owner: UserId,
    pub json: String,
}

/// Removes `/pass/SIGNATURE` from every address, because whoever opens the state would act as its author.
/// It also finds the forms in which JSON and URLs escape a slash.
pub(super) fn without_signatures(json: &str) -> String {
    let is_in_signature = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    ["/", "\\/", "%2F", "%2f", "\\u002f", "\\u002F"].iter().fold(json.to_owned(), |json, slash| {
        let marker = format!("{slash}pass{slash}");
        let mut parts = json.split(&marker);
        let mut kept = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let rest = part.trim_start_matches(is_in_signature);
            let folder = rest.strip_prefix(slash).filter(|_| rest.len() < part.len()).unwrap_or_default();
            match ["data", "image", "skeletons"].iter().any(|known| folder.starts_with(known)) {
                true => kept.push_str(rest),
                false => kept.extend([&marker, part]),
            }
        }
        kept
    })
}

/// The viewer states of all users.
pub(super) struct StateStore {
    states: Records<ViewerState>,
    /// What each state counts as, under its owner and its id. States of the first release have no entry.
    sizes: Records<u64>,
    used: Records<u64>,
}

fn size_key(owner: UserId, id: u64) -> Vec<u8> {
    [owner.0, id].map(u64::to_be_bytes).concat()
}

impl StateStore {
    pub(super) fn new(catalog: &Catalog) -> Self {
        Self {
            states: catalog.records("states"),
            sizes: catalog.records("state-sizes"),
            used: catalog.records("state-usage"),
        }
    }

    /// Makes a state count as `bytes`, or as nothing. Fails if that would exceed its owner's allowance.
    async fn account(&self, owner: UserId, id: u64, bytes: Option<u64>) -> Result<()> {
        let key = size_key(owner, id);
        let user = owner.0.to_be_bytes();
        let before = self.sizes.get(&key).await?.unwrap_or(0);
        let charge = |used: &u64| match used.saturating_sub(before) + bytes.unwrap_or(0) {
            total if total > ALLOWANCE_BYTES && total > *used => Err(Error::Refused(format!(
                "your stored states may take {} MiB together: delete some first",
                ALLOWANCE_BYTES >> 20
            ))),
            total => Ok(Some(total)),
        };
        while self.used.update(&user, charge).await?.is_none() {
            self.used.create(&user, &0).await?;
        }
        if let (None, Some(bytes)) = (self.sizes.update(&key, |_| Ok(bytes)).await?, bytes) {
            self.sizes.create(&key, &bytes).await?;
        }
        Ok(())
    }

    pub(super) async fn get(&self, id: u64) -> Result<ViewerState> {
        self.states
            .get(&id.to_be_bytes())
            .await?
            .ok_or_else(|| ApiError::not_found(format!("there is no state {id}")))
    }

    pub(super) async fn exists(&self, id: u64) -> Result<bool> {
        Ok(self.states.get(&id.to_be_bytes()).await?.is_some())
    }

    /// Stores a state under an id that is free, or whose state `may_replace` allows to be replaced.
    pub(super) async fn put(
        &self,
        id: u64,
        state: ViewerState,
        may_replace: impl Fn(UserId) -> bool,
    ) -> Result<()> {
        let key = id.to_be_bytes();
        let refusal = || Error::Refused(format!("state {id} is someone else's"));
        let owner = match self.states.get(&key).await? {
            Some(old) if !may_replace(old.owner) => return Err(refusal().into()),
            old => old.map_or(state.owner, |old| old.owner),
        };
        self.account(owner, id, Some((state.json.len() as u64).max(LEAST_BYTES))).await?;
        let state = ViewerState { owner, ..state };
        if !self.states.create(&key, &state).await? {
            self.states
                .update(&key, |old| if old.owner == owner { Ok(Some(state.clone())) } else { Err(refusal()) })
                .await?;
        }
        Ok(())
    }

    /// Deletes a state of `owner`, and frees its share of the allowance even if the state itself was never stored.
    pub(super) async fn delete(&self, id: u64, owner: UserId) -> Result<()> {
        self.states.update(&id.to_be_bytes(), |old| Ok((old.owner != owner).then(|| old.clone()))).await?;
        self.account(owner, id, None).await
    }

    /// Lists the ids and the sizes of a user's states.
    pub(super) async fn of(&self, owner: UserId) -> Result<Vec<(u64, u64)>> {
        let sizes = self.sizes.page(&owner.0.to_be_bytes(), None, usize::MAX).await?;
        Ok(sizes
            .into_iter()
            .filter_map(|(key, bytes)| Some((u64::from_be_bytes(*key.last_chunk()?), bytes)))
            .collect())
    }

    pub(super) async fn is_listed(&self, id: u64, owner: UserId) -> Result<bool> {
        Ok(self.sizes.get(&size_key(owner, id)).await?.is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::without_signatures;

    #[test]
    fn only_signed_urls_are_changed() {
        for (given, kept) in [
            ("precomputed://http://h/pass/a.b-c/image/t", "precomputed://http://h/image/t"),
            (r"h\/pass\/abc\/skeletons\/t h%2Fpass%2Fabc%2Fdata%2Ft", r"h\/skeletons\/t h%2Fdata%2Ft"),
            ("gs://bucket/pass/2/labels /pass/ /pass//data", "gs://bucket/pass/2/labels /pass/ /pass//data"),
        ] {
            assert_eq!(without_signatures(given), kept);
        }
    }
}
