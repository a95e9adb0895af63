//! Represents store calls as values, so that a wrapper or a socket can handle all of them in one way.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::{Condition, ErrorKind, Key, KeyRange, Result, Row, RowWrite, Store, StoreError, Timestamp};

/// One call of a [`Store`] method, with its arguments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Call {
    /// A call of [`Store::read`].
    Read(Vec<Key>, Timestamp),
    /// A call of [`Store::scan`].
    Scan(KeyRange, usize),
    /// A call of [`Store::write`].
    Write(Vec<RowWrite>),
    /// A call of [`Store::write_if`].
    WriteIf(Condition, RowWrite),
    /// A call of [`Store::increment`].
    Increment(Key, u32),
}

/// The result of a [`Call`]. Each variant answers the call of the same name.
#[derive(Debug, Serialize, Deserialize)]
#[expect(missing_docs)]
pub enum Answer {
    Read(Vec<Row>),
    Scan(Vec<(Key, Row)>),
    Write,
    WriteIf(bool),
    Increment(u64),
}

impl Call {
    /// Makes this call on `store`.
    ///
    /// # Errors
    ///
    /// Returns the error of the [`Store`] method that the call stands for.
    pub async fn run(self, store: &dyn Store) -> Result<Answer> {
        Ok(match self {
            Self::Read(keys, at) => Answer::Read(store.read(&keys, at).await?),
            Self::Scan(range, limit) => Answer::Scan(store.scan(&range, limit).await?),
            Self::Write(rows) => store.write(rows).await.map(|()| Answer::Write)?,
            Self::WriteIf(condition, row) => Answer::WriteIf(store.write_if(condition, row).await?),
            Self::Increment(key, by) => Answer::Increment(store.increment(key, by).await?),
        })
    }

    /// Returns whether the call can change the store.
    pub(crate) fn is_write(&self) -> bool {
        !matches!(self, Self::Read(..) | Self::Scan(..))
    }
}

/// Something that passes calls on to a store. Every relay implements [`Store`] itself.
#[async_trait]
pub trait Relay: Send + Sync + 'static {
    /// Answers one call, with the [`Answer`] variant of the same name.
    ///
    /// # Errors
    ///
    /// Fails if the call cannot be passed on, or if the store that receives it fails.
    async fn relay(&self, call: Call) -> Result<Answer>;
}

fn mismatch<T>() -> Result<T> {
    Err(StoreError::new(ErrorKind::Unavailable, "it answered another question"))
}

#[async_trait]
impl<T: Relay> Store for T {
    async fn read(&self, keys: &[Key], at: Timestamp) -> Result<Vec<Row>> {
        let Answer::Read(rows) = self.relay(Call::Read(keys.to_vec(), at)).await? else { return mismatch() };
        Ok(rows)
    }

    async fn scan(&self, range: &KeyRange, limit: usize) -> Result<Vec<(Key, Row)>> {
        let Answer::Scan(rows) = self.relay(Call::Scan(range.clone(), limit)).await? else {
            return mismatch();
        };
        Ok(rows)
    }

    async fn write(&self, rows: Vec<RowWrite>) -> Result<()> {
        let Answer::Write = self.relay(Call::Write(rows)).await? else { return mismatch() };
        Ok(())
    }

    async fn write_if(&self, condition: Condition, row: RowWrite) -> Result<bool> {
        let Answer::WriteIf(held) = self.relay(Call::WriteIf(condition, row)).await? else {
            return mismatch();
        };
        Ok(held)
    }

    async fn increment(&self, key: Key, by: u32) -> Result<u64> {
        let Answer::Increment(value) = self.relay(Call::Increment(key, by)).await? else { return mismatch() };
        Ok(value)
    }
}
