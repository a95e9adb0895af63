//! Who has contributed, to a neuron or to a table.

use std::collections::BTreeMap;
use std::sync::Arc;

use store::Timestamp;

use super::standing;
use crate::collections::Set;
use crate::{Action, Click, Graph, NodeId, Operation, OperationId, Result, UserId};

/// How many merges and splits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Merges.
    pub merges: u64,
    /// Splits.
    pub splits: u64,
}

impl Tally {
    fn count<'a>(&mut self, steps: impl Iterator<Item = &'a Action>) {
        for step in steps {
            self.merges += u64::from(matches!(step, Action::Merge(_)));
            self.splits += u64::from(matches!(step, Action::Split { .. }));
        }
    }
}

/// An operation with edits that belong to a neuron.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contribution {
    /// A merge, a split or a batch.
    pub operation: Arc<Operation>,
    /// Those of its edits that belong to the neuron.
    pub tally: Tally,
    /// The voxels that it added to the neuron as it was then, less those that it removed, if that was asked for.
    pub voxels: Option<i64>,
}

/// The merges, splits and batches of a list that it leaves in force, be it through a redo.
pub(super) fn in_force(operations: Vec<Arc<Operation>>) -> Vec<Arc<Operation>> {
    let ids = |edit: &Arc<Operation>| match edit.action {
        Action::Undo(_) | Action::Rollback(_) => None,
        _ => Some(edit.action.original().unwrap_or(edit.id)),
    };
    let kept: Set<OperationId> = standing(operations.clone(), |_, _| true).iter().filter_map(ids).collect();
    operations
        .into_iter()
        .filter(|edit| kept.contains(&edit.id) && !edit.action.clicked().is_empty())
        .collect()
}

impl Graph {
    /// The edits that belong to a neuron by FlyWire's rule, oldest first: merges with both points in it, unless
    /// they only rejoin what was imported as one, and splits with exactly one side in it. Undone edits do not count.
    pub async fn contributions(&self, root: NodeId, with_voxels: bool) -> Result<Vec<Contribution>> {
        let changes = self.own_changes(root).await?;
        let born = self.lives_of_roots(&[root]).await?[0].born;
        // What has taken an edit back need not be in the neuron.
        let (own, places): (Set<_>, Set<_>) = (
            changes.iter().map(|change| change.operation.id).collect(),
            changes.iter().flat_map(|change| change.operation.ends()).collect(),
        );
        let mut operations = self.operations_at(&places).await?;
        operations.retain(|operation| operation.time <= born);
        let operations =
            Vec::from_iter(in_force(operations).into_iter().filter(|operation| own.contains(&operation.id)));
        let verdicts = self.verdicts(root, born, &operations).await?;
        let is_held = |side: &[Click]| side.iter().any(|click| verdicts.holds(click.supervoxel));
        let belongs = |step: &&Action| match step {
            Action::Split { sources, sinks } => is_held(sources) != is_held(sinks),
            merge => verdicts.of_clicks(&merge.clicked(), true) == (true, true),
        };
        let mut contributions = Vec::new();
        for operation in operations {
            let mut tally = Tally::default();
            tally.count(operation.action.steps().iter().filter(belongs));
            if tally == Tally::default() {
                continue;
            }
            let mut voxels = None;
            if with_voxels {
                let clicked = operation.clicked().into_iter().filter(|&id| verdicts.holds(id)).collect();
                let holders = self.roots_by_supervoxel(clicked, operation.time).await?;
                voxels = Some(self.growth(&operation, &holders.into_values().collect()).await?);
            }
            contributions.push(Contribution { operation, tally, voxels });
        }
        Ok(contributions)
    }

    /// The size of the largest of the new roots among `holders`, less that of the largest root that it came from.
    async fn growth(&self, operation: &Operation, holders: &Set<NodeId>) -> Result<i64> {
        let links: Vec<_> = operation.lineage.iter().filter(|link| holders.contains(&link.1)).collect();
        let sizes =
            self.voxel_counts(&links.iter().flat_map(|link| [link.1, link.0]).collect::<Vec<_>>()).await?;
        Ok(sizes.as_chunks().0.iter().max().map_or(0, |&[new, old]| new as i64 - old as i64))
    }

    /// For each user, the merges and splits of a span that nobody left undone in it.
    pub async fn leaderboard(&self, first: Timestamp, last: Timestamp) -> Result<BTreeMap<UserId, Tally>> {
        let mut tallies = BTreeMap::<UserId, Tally>::new();
        for operation in in_force(self.operations_between(first, last).await?) {
            tallies.entry(operation.user).or_default().count(operation.action.steps().iter());
        }
        Ok(tallies)
    }

    /// A user's edits from `first` to `last`, oldest first.
    /// Without `include_undone`, only the merges, splits and batches that nobody left undone in that span.
    pub async fn user_operations(
        &self,
        user: UserId,
        first: Timestamp,
        last: Timestamp,
        include_undone: bool,
    ) -> Result<Vec<Arc<Operation>>> {
        let all = self.operations_between(first, last).await?;
        Ok(if include_undone { all } else { in_force(all) }
            .into_iter()
            .filter(|operation| operation.user == user)
            .collect())
    }
}
