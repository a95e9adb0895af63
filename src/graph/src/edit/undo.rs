//! Takes edits back and applies them again, as new operations on the present graph.

use std::sync::Arc;

use super::{Decision, Located, supervoxels_of};
use crate::collections::Set;
use crate::history::{rolled_back, standing};
use crate::{Action, Edge, Editor, Error, Graph, Operation, OperationId, Result};

impl Graph {
    /// Takes an edit back, but for the edges that others have changed since. `None` if there was nothing to change.
    /// Undoing an undo is a redo.
    pub async fn undo(&self, editor: impl Into<Editor>, id: OperationId) -> Result<Option<Arc<Operation>>> {
        let editor = &editor.into();
        let operation = self.operation(id).await?;
        match operation.action {
            Action::Undo(original) => self.repeat(editor, &*self.operation(original).await?).await.map(Some),
            Action::Redo(original) => self.revert(editor, self.operation(original).await?).await,
            _ => self.revert(editor, operation).await,
        }
    }

    /// Applies an edit again. It is refused if the edit is in force. Redoing an undo is an undo.
    pub async fn redo(&self, editor: impl Into<Editor>, id: OperationId) -> Result<Option<Arc<Operation>>> {
        let editor = &editor.into();
        let operation = self.operation(id).await?;
        match operation.action {
            Action::Undo(original) => self.revert(editor, self.operation(original).await?).await,
            Action::Redo(original) => self.repeat(editor, &*self.operation(original).await?).await.map(Some),
            _ => self.repeat(editor, &operation).await.map(Some),
        }
    }

    async fn revert(&self, editor: &Editor, original: Arc<Operation>) -> Result<Option<Arc<Operation>>> {
        let decide = async |located: &Located| {
            // A redo may have changed other edges. This is read after the roots, so that it is as new as they are.
            let tries = [vec![original.clone()], self.reversals(original.id).await?].concat();
            let mut near = self.operations_at(&tries.iter().flat_map(|edit| edit.ends()).collect()).await?;
            let (gone, _) = rolled_back(&near, |_, _| true);
            let last = tries.iter().rfind(|edit| !gone.contains(&edit.id));
            // If its edges are changed again after an undo, that is the work of a later edit.
            let Some(applied) = last.filter(|last| !matches!(last.action, Action::Undo(_))) else {
                return Ok(Decision::NothingToDo);
            };
            let ends = applied.ends();
            if !ends.iter().all(|end| located.root_of.contains_key(end)) {
                return Ok(Decision::Locate(ends));
            }
            near.retain(|edit| edit.time > applied.time);
            let later = standing(near, |_, _| true);
            let of_others = later.iter().filter(|edit| edit.user != applied.user);
            let kept: Set<Edge> = of_others.flat_map(|edit| edit.changes()).map(|(edge, _)| edge).collect();
            let changes = applied
                .changes()
                .filter(|(edge, _)| !kept.contains(edge))
                .map(|(edge, is_active)| (edge, !is_active));
            Ok(self.plan_changes(changes.collect(), located).await?.into())
        };
        self.edit(editor, Action::Undo(original.id), original.ends(), decide).await
    }

    async fn repeat(&self, editor: &Editor, original: &Operation) -> Result<Arc<Operation>> {
        let redo = Action::Redo(original.id);
        if let Action::Merge(clicks) = original.action {
            let plan = async |located: &Located| {
                self.plan_merge(clicks, located, original.old_roots.len() == 1).await
            };
            return self.apply(editor, redo, supervoxels_of(&clicks), plan).await;
        }
        let plan = async |located: &Located| match self
            .plan_changes(original.changes().collect(), located)
            .await?
            .into()
        {
            Decision::Apply(plan) => Ok(plan),
            _ => {
                Err(Error::Refused(format!("{} {} is in force already", original.action.kind(), original.id)))
            }
        };
        self.apply(editor, redo, original.ends(), plan).await
    }
}
