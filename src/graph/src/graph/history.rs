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
        self.stores.log.between(first, last).await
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
        self.history.user_operations(user, first, last, include_undone).await
    }
}
