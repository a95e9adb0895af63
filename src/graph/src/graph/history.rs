//! The methods of [`Graph`] that read its history.

use std::collections::BTreeMap;
use std::sync::Arc;

use store::Timestamp;

use super::Graph;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::history::change_log::Change;
use crate::history::credit::{Contribution, Tally};
use crate::history::lineage::{PastRoots, RootLineage};
use crate::history::search::Search;
use crate::ids::{OperationId, RootId, UserId};
use crate::model::{Click, Operation};
use crate::storage::LogReader;

impl Graph {
    /// Returns the operation with this id.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if no such operation has been applied.
    pub async fn operation(&self, id: OperationId) -> Result<Arc<Operation>> {
        self.stores.log.get(id).await
    }

    /// Returns those of the operations that have been applied, oldest first. Other ids are left out.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn operations(&self, ids: Vec<OperationId>) -> Result<Vec<Arc<Operation>>> {
        self.stores.log.get_many(ids).await
    }

    /// Returns the operations from the time `first` to the time `last`, both included, oldest first.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn operations_between(&self, first: Timestamp, last: Timestamp) -> Result<Vec<Arc<Operation>>> {
        self.read_log(first, last).into_all().await
    }

    /// Starts to read the operations from the time `first` to the time `last`, both included, a page at a time.
    pub fn read_log(&self, first: Timestamp, last: Timestamp) -> LogReader {
        self.stores.log.read(first, last)
    }

    /// Starts to read one user's operations from the time `first` to the time `last`, a page at a time.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn read_log_of(&self, user: UserId, first: Timestamp, last: Timestamp) -> Result<LogReader> {
        self.history.user_log(user, first, last).await
    }

    /// Returns those merges, splits and batches among some operations that were in force at the time `at`.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn in_force_among(
        &self,
        operations: Vec<Arc<Operation>>,
        at: Timestamp,
    ) -> Result<Vec<Arc<Operation>>> {
        self.history.in_force_among(operations, at).await
    }

    /// Counts the operations from the time `first` to the time `last`, both included.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn count_operations(&self, first: Timestamp, last: Timestamp) -> Result<u64> {
        self.history.count_operations(first, last).await
    }

    /// Adds the newest edits to the index of the log. Searches and counts are right without this, but they must
    /// read whatever is not indexed. A server should call it soon after edits.
    ///
    /// It indexes a few hundred operations, and returns whether there may be more.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the table has been deleted or repaired since it was opened.
    pub async fn index_log(&self) -> Result<bool> {
        if self.history.index_more().await? {
            return Ok(true);
        }
        let fenced_until = self.snapshots.fenced_until();
        let newest = self.snapshots.newest_edit().await?;
        self.snapshots.fence_until(newest).await?;
        Ok(newest > fenced_until && self.history.index_more().await?)
    }

    /// Returns the first `limit` operations that match a search, ordered by time and then by id.
    ///
    /// No operation will ever appear before the last one that is returned, so paging through the log misses
    /// nothing.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the search's root, or the operation that it continues after, does not
    /// exist.
    pub async fn search(&self, search: &Search, limit: usize) -> Result<Vec<Arc<Operation>>> {
        self.history.search(search, limit).await
    }

    /// Returns the earlier and later versions of some roots.
    ///
    /// It goes back through the edits made from `past` on, and forward from the roots born up to `future`. So
    /// it reaches one generation beyond each limit.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if one of the roots does not exist.
    pub async fn lineage_of(
        &self,
        roots: &[RootId],
        past: Timestamp,
        future: Timestamp,
    ) -> Result<RootLineage> {
        self.history.lineage(roots, past, future).await
    }

    /// Returns the versions that each root had at the time `past`. `future` is the later time of
    /// [`PastRoots::merged_into`].
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if one of the roots does not exist.
    pub async fn past_roots_of(
        &self,
        roots: &[RootId],
        past: Timestamp,
        future: Timestamp,
    ) -> Result<Vec<PastRoots>> {
        self.history.past_roots(roots, past, future).await
    }

    /// Returns every edit that led to a root, oldest first. That includes edits to parts which were later split
    /// off.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the root does not exist.
    pub async fn change_log_of(&self, root: RootId) -> Result<Vec<Change>> {
        self.history.change_log(root).await
    }

    /// Returns those edits of a root's change log that lie in the root itself. The cost depends on the neuron,
    /// and not on everything that it was once part of.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the root does not exist.
    pub async fn own_changes_of(&self, root: RootId) -> Result<Vec<Change>> {
        self.history.own_changes(root).await
    }

    /// Returns the two clicks of each merge that an operation makes, whether as a merge, in a batch, or as a
    /// redo.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the operation is a redo of one that this table does not have.
    pub async fn merge_clicks(&self, operation: &Operation) -> Result<Vec<[Click; 2]>> {
        self.history.merge_clicks(operation).await
    }

    /// Returns the edits that contributed to a neuron by FlyWire's rule, oldest first.
    ///
    /// A merge counts if both of its points are in the neuron, unless it only rejoined what was imported as one
    /// object. A split counts if exactly one of its sides is in the neuron. Edits that were undone do not
    /// count.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the root does not exist. With `with_voxels`, it fails with
    /// [`Error::File`] if the volume cannot be read.
    pub async fn contributions_to(&self, root: RootId, with_voxels: bool) -> Result<Vec<Contribution>> {
        self.history.contributions(root, with_voxels).await
    }

    /// Counts each user's merges and splits from `first` to `last`, leaving out those that were still undone at
    /// `last`.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn leaderboard(&self, first: Timestamp, last: Timestamp) -> Result<BTreeMap<UserId, Tally>> {
        self.history.leaderboard(first, last).await
    }

    /// Returns a user's edits from `first` to `last`, oldest first.
    ///
    /// Without `include_undone`, it returns only the merges, splits and batches that were in force at `last`.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn user_operations(
        &self,
        user: UserId,
        first: Timestamp,
        last: Timestamp,
        include_undone: bool,
    ) -> Result<Vec<Arc<Operation>>> {
        let all = self.read_log_of(user, first, last).await?.into_all().await?;
        if include_undone { Ok(all) } else { self.in_force_among(all, last).await }
    }
}
