//! The methods of [`Graph`] that edit it.

use std::sync::Arc;

use super::Graph;
use crate::edit::{
    self, MergeOptions, Rollback, RollbackScope, SplitPreview, Step, batch, merge, rollback, split, undo,
};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::ids::OperationId;
use crate::model::{Editor, Operation, Point};

/// # How an edit fails
///
/// An edit is applied whole or not at all, and is durable once its method returns. Besides its own errors, any
/// edit can fail in these ways, and only the last leaves it open whether the graph has changed:
///
/// - as [`Self::resolve`] does, if it has points;
/// - with [`Error::Stale`] or [`Error::KeyReused`], if a condition of its [`Editor`] does not hold;
/// - with [`Error::Busy`], if other edits hold the neuron for 30 seconds;
/// - with [`Error::OutcomeUnknown`], if the store fails at the moment of the commit.
impl Graph {
    /// The box in which an edit looks for edges reaches this many voxels beyond its clicks.
    pub const EDIT_MARGIN: [i64; 3] = edit::EDIT_MARGIN;

    /// Joins the objects at two points, by activating every known edge between them near the points. If there
    /// is no such edge, it adds a fake edge between the two supervoxels.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if the points are in one supervoxel, or break a limit of `options`. It can
    /// also fail [as any edit can](#how-an-edit-fails).
    pub async fn merge(
        &self,
        editor: impl Into<Editor>,
        points: [Point; 2],
        options: MergeOptions,
    ) -> Result<Arc<Operation>> {
        merge::apply(&self.edits, &editor.into(), points, options).await
    }

    /// Separates the sources from the sinks, by deactivating the cheapest set of edges between them near the
    /// points.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if a side has no points, if the points are not all in one root, or if no
    /// cut in the box around them separates the sides and keeps each side together. It can also fail [as any
    /// edit can](#how-an-edit-fails).
    pub async fn split(
        &self,
        editor: impl Into<Editor>,
        sources: &[Point],
        sinks: &[Point],
    ) -> Result<Arc<Operation>> {
        split::apply(&self.edits, &editor.into(), sources, sinks).await
    }

    /// Shows the cut that [`Self::split`] would make, and changes nothing.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if a side has no points, if the points are not all in one root, or if
    /// there is no such cut.
    pub async fn preview_split(&self, sources: &[Point], sinks: &[Point]) -> Result<SplitPreview> {
        split::preview(&self.edits, sources, sinks).await
    }

    /// Deactivates the edge between each source and the sink with the same index, without looking for a cut.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if the lists are empty or differ in length, if the points are not all in
    /// one root, or if an edge is not active or joins two parts of one supervoxel. It can also fail [as any
    /// edit can](#how-an-edit-fails).
    pub async fn remove_edges(
        &self,
        editor: impl Into<Editor>,
        sources: &[Point],
        sinks: &[Point],
    ) -> Result<Arc<Operation>> {
        split::remove_edges(&self.edits, &editor.into(), sources, sinks).await
    }

    /// Applies several merges and splits in order, as one operation.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if any step would be refused, and names that step. A batch whose steps
    /// cancel out is refused too. It can also fail [as any edit can](#how-an-edit-fails).
    pub async fn batch(
        &self,
        editor: impl Into<Editor>,
        steps: &[Step],
        options: MergeOptions,
    ) -> Result<Arc<Operation>> {
        batch::apply(&self.edits, &editor.into(), steps, options).await
    }

    /// Takes an edit back, except for the edges that other users have changed since. Returns `None` if there
    /// was nothing to change. Undoing an undo is a redo.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if there is no such operation. It can also fail [as any edit
    /// can](#how-an-edit-fails).
    pub async fn undo(&self, editor: impl Into<Editor>, id: OperationId) -> Result<Option<Arc<Operation>>> {
        undo::undo(&self.edits, &editor.into(), id).await
    }

    /// Applies an edit again. Redoing an undo is an undo, which returns `None` if there was nothing to change.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if there is no such operation, and with [`Error::Refused`] if the edit is
    /// in force already. It can also fail [as any edit can](#how-an-edit-fails).
    pub async fn redo(&self, editor: impl Into<Editor>, id: OperationId) -> Result<Option<Arc<Operation>>> {
        undo::redo(&self.edits, &editor.into(), id).await
    }

    /// Takes back one user's edits as one operation, except those whose edges a later edit has changed.
    ///
    /// # Errors
    ///
    /// It has no errors of its own, and fails [as any edit can](#how-an-edit-fails).
    pub async fn roll_back(&self, editor: impl Into<Editor>, scope: &RollbackScope) -> Result<Rollback> {
        rollback::apply(&self.edits, &editor.into(), scope).await
    }

    /// Shows what [`Self::roll_back`] would do now, and changes nothing.
    ///
    /// # Errors
    ///
    /// Fails only if the store does.
    pub async fn preview_rollback(&self, scope: &RollbackScope) -> Result<Rollback> {
        rollback::preview(&self.edits, scope).await
    }
}
