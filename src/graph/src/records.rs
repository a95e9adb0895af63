//! Small values that belong to the store and to no table, such as accounts.
//!
//! Every change is conditional. A plain write may be repeated late, and could bring back what was revoked.

use std::marker::PhantomData;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use store::{Condition, Key, KeyRange, RowWrite};

use crate::keys::{Keys, VALUE};
use crate::{Catalog, Environment, Result, record};

const SITE: Keys = Keys(u32::MAX);
const VERSION: &[u8] = b"n";

/// Values of one type, by name.
pub struct Records<T> {
    env: Arc<Environment>,
    prefix: Key,
    values: PhantomData<fn() -> T>,
}

impl Catalog {
    /// The values of the collection with this name, which must always be opened with the same type.
    pub fn records<T>(&self, collection: &str) -> Records<T> {
        Records {
            env: self.env.clone(),
            prefix: SITE.named(format!("{collection}/").as_bytes()),
            values: PhantomData,
        }
    }
}

impl<T: Serialize + DeserializeOwned> Records<T> {
    fn key(&self, name: &[u8]) -> Key {
        [&self.prefix, name].concat()
    }

    /// The value of each name, in one round trip.
    pub async fn get_many(&self, names: &[impl AsRef<[u8]>]) -> Result<Vec<Option<T>>> {
        let keys: Vec<Key> = names.iter().map(|name| self.key(name.as_ref())).collect();
        let rows = self.env.store.read(&keys, store::Timestamp::MAX).await?;
        keys.iter().zip(rows).map(|(key, row)| record::get(key, &row, VALUE)).collect()
    }

    /// The value of a name.
    pub async fn get(&self, name: &[u8]) -> Result<Option<T>> {
        Ok(self.get_many(&[name]).await?.pop().flatten())
    }

    /// All names and values, by name.
    pub async fn all(&self) -> Result<Vec<(Vec<u8>, T)>> {
        let rows = self.env.store.scan_all(KeyRange::prefix(&self.prefix)).await?;
        let entry = |(key, row): &(Key, _)| {
            Ok(record::get(key, row, VALUE)?.map(|value| (key[self.prefix.len()..].to_vec(), value)))
        };
        rows.iter().map(entry).filter_map(Result::transpose).collect()
    }

    /// Stores a value unless the name has one, and says whether it did.
    pub async fn create(&self, name: &[u8], value: &T) -> Result<bool> {
        let key = self.key(name);
        let row = RowWrite::set(
            key.clone(),
            [record::cell(&key, VALUE, value), record::cell(&key, VERSION, &0u64)],
        );
        Ok(self.env.store.write_if(Condition::Absent(VERSION.into()), row).await?)
    }

    /// Replaces a value by what `change` makes of it, or removes it, in one atomic step. Returns the old value.
    pub async fn update(&self, name: &[u8], change: impl Fn(&T) -> Result<Option<T>>) -> Result<Option<T>> {
        let key = self.key(name);
        loop {
            let row = self.env.store.read_row(key.clone()).await?;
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
                .store
                .write_if(Condition::Equals(VERSION.into(), record::encode(&key, &version)), write)
                .await?
            {
                return Ok(Some(old));
            }
        }
    }

    /// Of several who remove a value, only one gets it.
    pub async fn remove(&self, name: &[u8]) -> Result<Option<T>> {
        self.update(name, |_| Ok(None)).await
    }
}
