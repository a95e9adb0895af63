//! The methods of [`Graph`] for labels, reviews and published roots.

use store::Timestamp;

use super::Graph;
use crate::curation::{Correction, Label, LabelKind, Review, Verdict};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::ids::{NodeId, RootId, UserId};
use crate::model::{Edge, Point};
use crate::storage::Page;

impl Graph {
    /// Attaches a label to the supervoxel that a point means.
    ///
    /// # Errors
    ///
    /// Fails as [`Self::resolve`] does, and with [`Error::NotFound`] if the supervoxel does not exist.
    pub async fn add_label(
        &self,
        user: UserId,
        point: Point,
        kind: LabelKind,
        text: String,
    ) -> Result<Label> {
        self.labels.add(user, point, kind, text).await
    }

    /// Returns the label with this id.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if there is no such label, or it has been removed.
    pub async fn label(&self, id: u64) -> Result<Label> {
        self.labels.get(id).await
    }

    /// Removes a label. It can still be read as of earlier times.
    ///
    /// # Errors
    ///
    /// Fails only if the store does. Removing a label twice is no error.
    pub async fn remove_label(&self, user: UserId, label: &Label) -> Result<()> {
        self.labels.remove(user, label).await
    }

    /// Returns the labels that a node had at the time `at`, oldest first. Without a node, it returns those of
    /// the whole table.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the node is a supervoxel or does not exist.
    pub async fn labels(&self, node: Option<NodeId>, at: Timestamp) -> Result<Vec<Label>> {
        self.labels.list(node, at).await
    }

    /// Stores a user's answer to a suggestion, in place of that user's earlier answer to the same one.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if an end of the edge is not a supervoxel of this table.
    pub async fn review(
        &self,
        user: UserId,
        edge: Edge,
        correction: Correction,
        verdict: Verdict,
    ) -> Result<Review> {
        self.reviews.add(user, edge, correction, verdict).await
    }

    /// Returns all the reviews of the table, oldest first.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn reviews(&self) -> Result<Vec<Review>> {
        self.reviews.all().await
    }

    /// Returns the reviews of some edges, along with those of other edges in the same chunks, oldest first.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn reviews_near(&self, edges: impl IntoIterator<Item = Edge>) -> Result<Vec<Review>> {
        self.reviews.near(edges).await
    }

    /// Publishes a root with all the nodes under it, or withdraws it.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the root does not exist.
    pub async fn set_root_published(&self, root: RootId, is_published: bool) -> Result<()> {
        self.publications.set(root, is_published).await
    }

    /// Returns whether a node above layer 1 is a published root, or lies under one.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn is_published(&self, node: NodeId) -> Result<bool> {
        self.publications.includes(node).await
    }

    /// Returns the roots that are published, in order.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn published_root_ids(&self) -> Result<Vec<RootId>> {
        self.publications.roots().await
    }

    /// Returns up to `limit` of the labels that the table had at the time `at` and that are `wanted`.
    /// For the first page, `after` is empty.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn page_of_labels(
        &self,
        at: Timestamp,
        wanted: impl Fn(&Label) -> bool,
        after: &[u8],
        limit: usize,
    ) -> Result<Page<Label>> {
        self.labels.page(at, wanted, after, limit).await
    }

    /// Returns up to `limit` reviews. For the first page, `after` is empty.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn page_of_reviews(&self, after: &[u8], limit: usize) -> Result<Page<Review>> {
        self.reviews.page(after, limit).await
    }

    /// Returns up to `limit` published roots. For the first page, `after` is empty.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn page_of_published(&self, after: &[u8], limit: usize) -> Result<Page<RootId>> {
        self.publications.page(after, limit).await
    }
}
