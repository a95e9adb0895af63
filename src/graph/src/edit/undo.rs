//! Takes edits back and applies them again, as new operations on the present graph.

use std::sync::Arc;

use super::{Decision, Located, Plan, ends_of, supervoxels_of};
use crate::collections::distinct;
use crate::{Action, Error, Graph, Operation, OperationId, Result, UserId};

impl Graph {
    /// Takes an edit back, and leaves later ones in place. `None` if there was nothing to change.
    /// Undoing an undo is a redo.
    pub async fn undo(&self, user: UserId, id: OperationId) -> Result<Option<Arc<Operation>>> {
        let operation = self.operation(id).await?;
        match operation.action {
            Action::Undo(original) => self.repeat(user, &*self.operation(original).await?).await.map(Some),
            Action::Redo(original) => self.revert(user, self.operation(original).await?).await,
            _ => self.revert(user, operation).await,
        }
    }

    /// Applies an edit again. It is refused if the edit is in force. Redoing an undo is an undo.
    pub async fn redo(&self, user: UserId, id: OperationId) -> Result<Option<Arc<Operation>>> {
        let operation = self.operation(id).await?;
        match operation.action {
            Action::Undo(original) => self.revert(user, self.operation(original).await?).await,
            Action::Redo(original) => self.repeat(user, &*self.operation(original).await?).await.map(Some),
            _ => self.repeat(user, &operation).await.map(Some),
        }
    }

    async fn revert(&self, user: UserId, original: Arc<Operation>) -> Result<Option<Arc<Operation>>> {
        let decide = async |located: &Located| {
            // A redo may have changed other edges. This is read after the roots, so that it is as new as they are.
            let last = self.last_reversal(original.id).await?;
            let applied = last.as_ref().unwrap_or(&original);
            // If its edges are changed again, that is the work of a later edit.
            if matches!(applied.action, Action::Undo(_)) {
                return Ok(Decision::NothingToDo);
            }
            let edges = [&applied.added[..], &applied.removed].concat();
            let ends = ends_of(&edges);
            if !ends.iter().all(|end| located.root_of.contains_key(end)) {
                return Ok(Decision::Locate(ends));
            }
            let roots = distinct(ends.iter().map(|end| located.root_of[end]));
            let region = self.region_around(&roots, None, &ends).await?;
            let active = region.active_among(&edges);
            let added: Vec<_> =
                applied.removed.iter().copied().filter(|edge| !active.contains(edge)).collect();
            let removed: Vec<_> =
                applied.added.iter().copied().filter(|edge| active.contains(edge)).collect();
            if !removed.is_empty() && roots.len() > 1 {
                return Err(Error::Refused(format!(
                    "later edits have spread the edges of merge {} over {} roots: undo those first, or split instead",
                    original.id,
                    roots.len()
                )));
            }
            Ok(match added.is_empty() && removed.is_empty() {
                true => Decision::NothingToDo,
                false => Decision::Apply(Plan { region, added, removed, invented: None }),
            })
        };
        let ends = ends_of(&[&original.added[..], &original.removed].concat());
        self.edit(user, Action::Undo(original.id), ends, decide).await
    }

    async fn repeat(&self, user: UserId, original: &Operation) -> Result<Arc<Operation>> {
        let redo = Action::Redo(original.id);
        if let Action::Merge(clicks) = original.action {
            let plan = async |located: &Located| {
                self.plan_merge(clicks, located, original.old_roots.len() == 1).await
            };
            return self.apply(user, redo, supervoxels_of(&clicks), plan).await;
        }
        let ends = ends_of(&original.removed);
        let plan = async |located: &Located| {
            let region = self.region_around(&located.roots, None, &ends).await?;
            let removed = distinct(region.active_among(&original.removed));
            if removed.is_empty() {
                return Err(Error::Refused(format!("split {} is in force already", original.id)));
            }
            Ok(Plan { region, added: Vec::new(), removed, invented: None })
        };
        self.apply(user, redo, ends.clone(), plan).await
    }
}
