//! Undo takes an edit back, and redo applies it again. Both are new operations on the present graph.

use std::sync::Arc;

use super::merge;
use super::planner::Located;
use super::service::{Decision, EditService};
use crate::error::{Error, Result};
use crate::ids::OperationId;
use crate::model::{Action, Edge, Editor, Operation, rolled_back, supervoxels_of, without_reversed};
use crate::support::Set;

pub(crate) async fn undo(
    edits: &EditService,
    editor: &Editor,
    id: OperationId,
) -> Result<Option<Arc<Operation>>> {
    let log = edits.log();
    let operation = log.get(id).await?;
    match operation.action {
        Action::Undo(original) => repeat(edits, editor, &*log.get(original).await?).await.map(Some),
        Action::Redo(original) => revert(edits, editor, log.get(original).await?).await,
        _ => revert(edits, editor, operation).await,
    }
}

pub(crate) async fn redo(
    edits: &EditService,
    editor: &Editor,
    id: OperationId,
) -> Result<Option<Arc<Operation>>> {
    let log = edits.log();
    let operation = log.get(id).await?;
    match operation.action {
        Action::Undo(original) => revert(edits, editor, log.get(original).await?).await,
        Action::Redo(original) => repeat(edits, editor, &*log.get(original).await?).await.map(Some),
        _ => repeat(edits, editor, &operation).await.map(Some),
    }
}

/// Reverses the edges that `original` or its latest redo changed, except those that other users have changed since.
async fn revert(
    edits: &EditService,
    editor: &Editor,
    original: Arc<Operation>,
) -> Result<Option<Arc<Operation>>> {
    let log = edits.log();
    let decide = async |located: &Located| {
        // A redo may have changed other edges than the original did. The undos and redos are read after the roots
        // were, so that the list is at least as new as the roots that the commit will lock.
        let versions = [vec![original.clone()], log.reversals_of(&[original.id]).await?].concat();
        let mut near = log.at(&versions.iter().flat_map(|edit| edit.ends()).collect()).await?;
        let gone = rolled_back(&near);
        let last = versions.iter().rfind(|edit| !gone.contains(&edit.id));
        // If the edit is undone already, then whatever has happened to its edges since is the work of a later edit.
        let Some(applied) = last.filter(|last| !matches!(last.action, Action::Undo(_))) else {
            return Ok(Decision::NothingToDo);
        };
        let ends = applied.ends();
        if !ends.iter().all(|end| located.root_of.contains_key(end)) {
            return Ok(Decision::Locate(ends));
        }
        near.retain(|edit| edit.time > applied.time);
        let later = without_reversed(near, |_, _| true);
        let of_others = later.iter().filter(|edit| edit.user != applied.user);
        let kept: Set<Edge> = of_others.flat_map(|edit| edit.changes()).map(|(edge, _)| edge).collect();
        let changes = applied
            .changes()
            .filter(|(edge, _)| !kept.contains(edge))
            .map(|(edge, is_active)| (edge, !is_active));
        Ok(edits.planner().plan_changes(changes.collect(), located).await?.into())
    };
    edits.run(editor, Action::Undo(original.id), original.ends(), decide).await
}

/// Applies `original` again. A merge is planned afresh from its clicks, and any other edit changes the same edges.
async fn repeat(edits: &EditService, editor: &Editor, original: &Operation) -> Result<Arc<Operation>> {
    let planner = edits.planner();
    let redo = Action::Redo(original.id);
    if let Action::Merge(clicks) = original.action {
        let within_one_root = original.old_roots.len() == 1;
        let plan = async |located: &Located| merge::plan(planner, clicks, located, within_one_root).await;
        return edits.apply(editor, redo, supervoxels_of(&clicks), plan).await;
    }
    let plan = async |located: &Located| {
        let plan = planner.plan_changes(original.changes().collect(), located).await?;
        if plan.changes_nothing() {
            return Err(Error::Refused(format!(
                "{} {} is in force already",
                original.action.kind(),
                original.id
            )));
        }
        Ok(plan)
    };
    edits.apply(editor, redo, original.ends(), plan).await
}
