//! Small values that belong to the store and to no table, such as accounts.
//!
//! Every change is a conditional write. The store may repeat a plain write late, which could bring back a
//! value that had been removed, such as a revoked token.

use std::marker::PhantomData;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use store::{Condition, Key, KeyRange, RowWrite};

use super::environment::Environment;
use super::keys::{Keys, VALUE};
use crate::error::Result;
use crate::record;

const SITE: Keys = Keys(u32::MAX);
const VERSION: &[u8] = b"n";

/// A collection of named values of one type. [`Catalog::records`](crate::Catalog::records) opens one.
pub struct Records<T> {
    env: Arc<Environment>,
    prefix: Key,
    values: PhantomData<fn() -> T>,
}

impl<T> Records<T> {
    pub(crate) fn new(env: Arc<Environment>, collection: &str) -> Self {
        Self { env, prefix: SITE.named(format!("{collection}/").as_bytes()), values: PhantomData }
    }
}

impl<T: Serialize + DeserializeOwned> Records<T> {
    fn key(&self, name: &[u8]) -> Key {
        [&self.prefix, name].concat()
    }

    /// Returns the value of each name, in one round trip.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read, or if a value is damaged.
    pub async fn get_many(&self, names: &[impl AsRef<[u8]>]) -> Result<Vec<Option<T>>> {
        self.get_each(names).await?.collect()
    }

    /// Reads as [`Self::get_many`] does, but decodes each value only when it is asked for.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read. An item is an error if its value is damaged.
    pub async fn get_each<Name: AsRef<[u8]>>(
        &self,
        names: &[Name],
    ) -> Result<impl Iterator<Item = Result<Option<T>>> + use<T, Name>> {
        let keys: Vec<Key> = names.iter().map(|name| self.key(name.as_ref())).collect();
        let rows = self.env.store().read(&keys, store::Timestamp::MAX).await?;
        Ok(keys.into_iter().zip(rows).map(|(key, row)| record::get(&key, &row, VALUE)))
    }

    /// Returns the value of a name, if it has one.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read, or if the value is damaged.
    pub async fn get(&self, name: &[u8]) -> Result<Option<T>> {
        Ok(self.get_many(&[name]).await?.pop().flatten())
    }

    /// Returns all names with their values, sorted by name.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read, or if a value is damaged.
    pub async fn all(&self) -> Result<Vec<(Vec<u8>, T)>> {
        self.page(&[], None, usize::MAX).await
    }

    /// Returns up to `limit` of the names that start with `prefix` and come after `after`, with their values.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read, or if a value is damaged.
    pub async fn page(&self, prefix: &[u8], after: Option<&[u8]>, limit: usize) -> Result<Vec<(Vec<u8>, T)>> {
        let mut range = KeyRange::prefix(&self.key(prefix));
        if let Some(after) = after {
            range.start = range.start.max([&self.key(after)[..], &[0]].concat());
        }
        let mut rows = Vec::new();
        while !range.is_empty() && rows.len() < limit {
            rows.extend(self.env.store().next_page(&mut range, (limit - rows.len()).min(4096)).await?);
        }
        let entry = |(key, row): &(Key, _)| {
            Ok(record::get(key, row, VALUE)?.map(|value| (key[self.prefix.len()..].to_vec(), value)))
        };
        rows.iter().map(entry).filter_map(Result::transpose).collect()
    }

    /// Stores a value unless the name already has one, and returns whether it was stored.
    ///
    /// # Errors
    ///
    /// Fails if the store does. The value may then have been stored or not.
    pub async fn create(&self, name: &[u8], value: &T) -> Result<bool> {
        let key = self.key(name);
        let row = RowWrite::set(
            key.clone(),
            [record::cell(&key, VALUE, value), record::cell(&key, VERSION, &0u64)],
        );
        Ok(self.env.store().write_if(Condition::Absent(VERSION.into()), row).await?)
    }

    /// Atomically replaces a value with the result of `change`, or removes it if that is `None`.
    ///
    /// Returns the old value, or `None` if the name had none. `change` runs again if another writer gets in first.
    ///
    /// # Errors
    ///
    /// Returns the error of `change`, and then changes nothing. If the store fails, the change may have been made
    /// or not.
    pub async fn update(&self, name: &[u8], change: impl Fn(&T) -> Result<Option<T>>) -> Result<Option<T>> {
        let key = self.key(name);
        loop {
            let row = self.env.store().read_row(key.clone()).await?;
            let (Some(old), Some(version)) =
                (record::get::<T>(&key, &row, VALUE)?, record::get::<u64>(&key, &row, VERSION)?)
            else {
                return Ok(None);
            };
            let write = match change(&old)? {
                Some(new) => RowWrite::set(
                    key.clone(),
                    [record::cell(&key, VALUE, &new), record::cell(&key, VERSION, &(version + 1))],
                ),
                None => RowWrite::delete(key.clone()),
            };
            if self
                .env
                .store()
                .write_if(Condition::Equals(VERSION.into(), record::encode(&key, &version)), write)
                .await?
            {
                return Ok(Some(old));
            }
        }
    }

    /// Removes every value. This is only for a collection that nothing will write to again.
    ///
    /// # Errors
    ///
    /// Fails if the store does. Some of the values may have been removed by then.
    pub async fn clear(&self) -> Result<()> {
        Ok(self.env.store().delete_all(KeyRange::prefix(&self.prefix)).await?)
    }

    /// Removes a value and returns it. If several callers remove it at once, only one of them gets it.
    ///
    /// # Errors
    ///
    /// Fails if the store does. The value may then have been removed or not.
    pub async fn remove(&self, name: &[u8]) -> Result<Option<T>> {
        self.update(name, |_| Ok(None)).await
    }
}
