//! A root's change log, which lists the edits that led to it.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use store::Timestamp;

use super::History;
use super::lineage::RootLineage;
use crate::error::Result;
use crate::ids::{NodeId, RootId, SupervoxelId};
use crate::model::{Action, Click, Operation};
use crate::support::{Map, Set, distinct};

/// When a root has more generations of earlier versions than this, its own edits are found sooner through the
/// spatial index of the log.
const LONGEST_WALK: usize = 64;
const LOOKUPS_AT_ONCE: usize = 64;

/// One of the edits that led to a root.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The record of the edit.
    pub operation: Arc<Operation>,
    /// The earlier versions of the root that the edit retired.
    pub before: Vec<NodeId>,
    /// The versions of the root that the edit made, which may include the root itself.
    pub after: Vec<NodeId>,
    /// Whether the edit lies in the root. A merge does if the root holds all its clicks, a split if the root holds
    /// any of them, and a batch if any of its steps does.
    pub in_neuron: bool,
    /// Whether the edit made a lasting difference. A merge did if it joined supervoxels that were apart at the
    /// import, and a split did if its sides were still apart when the root was born.
    pub is_relevant: bool,
}

/// The roots of the supervoxels that some operations clicked, both at the import and when `root` was born.
pub(super) struct ClickRoots {
    root: RootId,
    at_birth: Map<SupervoxelId, RootId>,
    at_import: Map<SupervoxelId, RootId>,
}

impl ClickRoots {
    pub(super) fn holds(&self, supervoxel: SupervoxelId) -> bool {
        self.at_birth.get(&supervoxel) == Some(&self.root)
    }

    /// Returns [`Change::in_neuron`] and [`Change::is_relevant`] for a merge or a split with these clicks.
    pub(super) fn classify_clicks(&self, clicked: &[SupervoxelId], is_merge: bool) -> (bool, bool) {
        let are_apart = |roots: &Map<_, _>| clicked.iter().any(|id| roots.get(id) != roots.get(&clicked[0]));
        match is_merge {
            true => (clicked.iter().all(|&id| self.holds(id)), are_apart(&self.at_import)),
            false => (clicked.iter().any(|&id| self.holds(id)), are_apart(&self.at_birth)),
        }
    }

    fn classify(&self, operation: &Operation) -> (bool, bool) {
        let Action::Batch(steps) = &operation.action else {
            return self.classify_clicks(
                &operation.clicked(),
                operation.is_merge() && operation.new_roots.len() == 1,
            );
        };
        let classes =
            steps.iter().map(|step| self.classify_clicks(&step.clicked(), matches!(step, Action::Merge(_))));
        classes.max().unwrap_or_default()
    }
}

impl History {
    pub(super) async fn click_roots(
        &self,
        root: RootId,
        born: Timestamp,
        operations: &[Arc<Operation>],
    ) -> Result<ClickRoots> {
        let clicked: Vec<SupervoxelId> =
            operations.iter().flat_map(|operation| operation.clicked()).collect();
        let (at_birth, at_import) = futures::try_join!(
            self.hierarchy.roots_by_supervoxel(clicked.clone(), born),
            self.hierarchy.roots_by_supervoxel(clicked, self.table.created())
        )?;
        Ok(ClickRoots { root, at_birth, at_import })
    }

    async fn changes_in(
        &self,
        root: RootId,
        RootLineage { roots: versions, .. }: RootLineage,
    ) -> Result<Vec<Change>> {
        let operations = self
            .log
            .get_many(versions.values().filter_map(|life| Some(life.made_by?.operation)).collect())
            .await?;
        let clicks = self.click_roots(root, versions[&root.node()].born, &operations).await?;
        let change = |operation: Arc<Operation>| {
            let (in_neuron, is_relevant) = clicks.classify(&operation);
            let before =
                operation.old_roots.iter().map(|old| old.0).filter(|id| versions.contains_key(id)).collect();
            let after = operation.new_roots.iter().copied().filter(|id| versions.contains_key(id)).collect();
            Change { operation, before, after, in_neuron, is_relevant }
        };
        Ok(operations.into_iter().map(change).collect())
    }

    pub(crate) async fn change_log(&self, root: RootId) -> Result<Vec<Change>> {
        self.changes_in(root, self.lineage_before(&[root], Timestamp::ZERO).await?).await
    }

    pub(crate) async fn own_changes(&self, root: RootId) -> Result<Vec<Change>> {
        let mut changes = match self.walk_back(&[root], Timestamp::ZERO, LONGEST_WALK).await? {
            (versions, true) => self.changes_in(root, versions).await?,
            (versions, false) => self.changes_by_position(root, versions.roots[&root.node()].born).await?,
        };
        changes.retain(|change| change.in_neuron && !change.after.is_empty());
        Ok(changes)
    }

    /// Finds a root's edits through the spatial index. Without the lineage to go by, the versions that an edit made
    /// are taken to be those of its new roots that held the clicks which are now in the neuron.
    async fn changes_by_position(&self, root: RootId, born: Timestamp) -> Result<Vec<Change>> {
        let own: Set<SupervoxelId> =
            self.hierarchy.region_of(root.node(), None).await?.supervoxels().collect();
        let mut operations = self.log.at(&own).await?;
        operations.retain(|operation| operation.time <= born);
        let clicks = &self.click_roots(root, born, &operations).await?;
        let change = async |operation: Arc<Operation>| {
            let (in_neuron, is_relevant) = clicks.classify(&operation);
            let mut after = operation.new_roots.clone();
            if in_neuron && (after.len() > 1 || matches!(operation.action, Action::Batch(_))) {
                let clicked = operation.clicked().into_iter().filter(|&id| clicks.holds(id)).collect();
                let holders = distinct(
                    self.hierarchy.roots_by_supervoxel(clicked, operation.time).await?.into_values(),
                );
                after.retain(|&new| holders.binary_search(&RootId::trusted(new)).is_ok());
            }
            let before =
                distinct(operation.lineage.iter().filter(|link| after.contains(&link.1)).map(|link| link.0));
            Ok(Change { operation, before, after, in_neuron, is_relevant })
        };
        futures::stream::iter(operations).map(change).buffered(LOOKUPS_AT_ONCE).try_collect().await
    }

    pub(crate) async fn merge_clicks(&self, operation: &Operation) -> Result<Vec<[Click; 2]>> {
        let clicks_of = |action: &Action| {
            let merge = |step: &Action| if let Action::Merge(clicks) = step { Some(*clicks) } else { None };
            action.steps().iter().filter_map(merge).collect()
        };
        Ok(match operation.action {
            Action::Redo(original) => clicks_of(&self.log.get(original).await?.action),
            _ => clicks_of(&operation.action),
        })
    }
}
