//! The edits that made a root.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use store::Timestamp;

use crate::collections::{Map, Set, distinct};
use crate::{Action, Click, Graph, NodeId, Operation, Result, RootLineage, SupervoxelId};

/// Beyond this many generations of ancestors, it is quicker to look for a root's own edits by place.
const LONGEST_WALK: usize = 64;
const LOOK_UPS_AT_ONCE: usize = 64;

/// One edit among a root's ancestors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The edit.
    pub operation: Arc<Operation>,
    /// The ancestors that it retired.
    pub before: Vec<NodeId>,
    /// The ancestors that it made, or the root itself.
    pub after: Vec<NodeId>,
    /// Whether the root holds all the clicks of a merge, or any of a split. For a batch, of any of its edits.
    pub in_neuron: bool,
    /// Whether a merge joined what was apart at import, or a split's sides were still apart at the root's birth.
    pub is_relevant: bool,
}

/// Where the clicks of some operations ended up.
pub(super) struct Verdicts {
    root: NodeId,
    at_birth: Map<SupervoxelId, NodeId>,
    at_import: Map<SupervoxelId, NodeId>,
}

impl Verdicts {
    pub(super) fn holds(&self, supervoxel: SupervoxelId) -> bool {
        self.at_birth.get(&supervoxel) == Some(&self.root)
    }

    /// Whether it is in the neuron, and whether it is relevant.
    pub(super) fn of_clicks(&self, clicked: &[SupervoxelId], is_merge: bool) -> (bool, bool) {
        let are_apart = |roots: &Map<_, _>| clicked.iter().any(|id| roots.get(id) != roots.get(&clicked[0]));
        match is_merge {
            true => (clicked.iter().all(|&id| self.holds(id)), are_apart(&self.at_import)),
            false => (clicked.iter().any(|&id| self.holds(id)), are_apart(&self.at_birth)),
        }
    }

    fn of(&self, operation: &Operation) -> (bool, bool) {
        let Action::Batch(steps) = &operation.action else {
            return self
                .of_clicks(&operation.clicked(), operation.is_merge() && operation.new_roots.len() == 1);
        };
        let verdicts =
            steps.iter().map(|step| self.of_clicks(&step.clicked(), matches!(step, Action::Merge(_))));
        verdicts.max().unwrap_or_default()
    }
}

impl Graph {
    pub(super) async fn verdicts(
        &self,
        root: NodeId,
        born: Timestamp,
        operations: &[Arc<Operation>],
    ) -> Result<Verdicts> {
        let clicked: Vec<SupervoxelId> =
            operations.iter().flat_map(|operation| operation.clicked()).collect();
        let (at_birth, at_import) = futures::try_join!(
            self.roots_by_supervoxel(clicked.clone(), born),
            self.roots_by_supervoxel(clicked, self.created())
        )?;
        Ok(Verdicts { root, at_birth, at_import })
    }

    async fn changes_in(
        &self,
        root: NodeId,
        RootLineage { roots: family, .. }: RootLineage,
    ) -> Result<Vec<Change>> {
        let operations = self
            .operations(family.values().filter_map(|life| Some(life.made_by?.operation)).collect())
            .await?;
        let verdicts = self.verdicts(root, family[&root].born, &operations).await?;
        let change = |operation: Arc<Operation>| {
            let (in_neuron, is_relevant) = verdicts.of(&operation);
            let before =
                operation.old_roots.iter().map(|old| old.0).filter(|id| family.contains_key(id)).collect();
            let after = operation.new_roots.iter().copied().filter(|id| family.contains_key(id)).collect();
            Change { operation, before, after, in_neuron, is_relevant }
        };
        Ok(operations.into_iter().map(change).collect())
    }

    /// The edits among the ancestors of `root`, oldest first.
    pub async fn change_log(&self, root: NodeId) -> Result<Vec<Change>> {
        self.changes_in(root, self.lineage_before(&[root], Timestamp::ZERO).await?).await
    }

    /// Those of them that are in the neuron. The cost follows the neuron, not all that it was once part of.
    pub async fn own_changes(&self, root: NodeId) -> Result<Vec<Change>> {
        let mut changes = match self.walk_back(&[root], Timestamp::ZERO, LONGEST_WALK).await? {
            (family, true) => self.changes_in(root, family).await?,
            (family, false) => self.changes_by_place(root, family.roots[&root].born).await?,
        };
        changes.retain(|change| change.in_neuron && !change.after.is_empty());
        Ok(changes)
    }

    /// Here the ancestors that an edit made are those that hold its clicks in the neuron.
    async fn changes_by_place(&self, root: NodeId, born: Timestamp) -> Result<Vec<Change>> {
        let own: Set<SupervoxelId> = self.region_of(root, None).await?.supervoxels().collect();
        let mut operations = self.operations_at(&own).await?;
        operations.retain(|operation| operation.time <= born);
        let verdicts = &self.verdicts(root, born, &operations).await?;
        let change = async |operation: Arc<Operation>| {
            let (in_neuron, is_relevant) = verdicts.of(&operation);
            let mut after = operation.new_roots.clone();
            if in_neuron && (after.len() > 1 || matches!(operation.action, Action::Batch(_))) {
                let clicked = operation.clicked().into_iter().filter(|&id| verdicts.holds(id)).collect();
                let holders =
                    distinct(self.roots_by_supervoxel(clicked, operation.time).await?.into_values());
                after.retain(|new| holders.binary_search(new).is_ok());
            }
            let before =
                distinct(operation.lineage.iter().filter(|link| after.contains(&link.1)).map(|link| link.0));
            Ok(Change { operation, before, after, in_neuron, is_relevant })
        };
        futures::stream::iter(operations).map(change).buffered(LOOK_UPS_AT_ONCE).try_collect().await
    }

    /// The two clicks of each merge that an operation is, holds or repeats.
    pub async fn merge_clicks(&self, operation: &Operation) -> Result<Vec<[Click; 2]>> {
        let clicks_of = |action: &Action| {
            let merge = |step: &Action| if let Action::Merge(clicks) = step { Some(*clicks) } else { None };
            action.steps().iter().filter_map(merge).collect()
        };
        Ok(match operation.action {
            Action::Redo(original) => clicks_of(&self.operation(original).await?.action),
            _ => clicks_of(&operation.action),
        })
    }
}
