//! Credits users with the edits that they contributed to a neuron or to a table.

use std::collections::BTreeMap;
use std::sync::Arc;

use store::Timestamp;

use super::History;
use crate::error::Result;
use crate::ids::{NodeId, RootId, UserId};
use crate::model::{Action, Click, Operation, clicked_edits_in_force};
use crate::support::Set;

/// A count of merges and splits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// The number of merges.
    pub merges: u64,
    /// The number of splits.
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

/// An operation that contributed to a neuron.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contribution {
    /// The operation, which is a merge, a split or a batch.
    pub operation: Arc<Operation>,
    /// How many of the operation's merges and splits belong to the neuron.
    pub tally: Tally,
    /// By how many voxels the operation made the neuron grow. It is negative if the neuron shrank, and `None` if
    /// voxels were not asked for.
    pub voxels: Option<i64>,
}

impl History {
    pub(crate) async fn contributions(&self, root: RootId, with_voxels: bool) -> Result<Vec<Contribution>> {
        let changes = self.own_changes(root).await?;
        let born = self.hierarchy.root_lives(&[root]).await?[0].born;
        let own: Set<_> = changes.iter().map(|change| change.operation.id).collect();
        // An undo or a rollback of one of these edits need not be in the neuron, so we look at the edges' ends.
        let ends: Set<_> = changes.iter().flat_map(|change| change.operation.ends()).collect();
        let mut operations = self.log.at(&ends).await?;
        operations.retain(|operation| operation.time <= born);
        let operations = Vec::from_iter(
            clicked_edits_in_force(operations).into_iter().filter(|operation| own.contains(&operation.id)),
        );
        let clicks = self.click_roots(root, born, &operations).await?;
        let is_held = |side: &[Click]| side.iter().any(|click| clicks.holds(click.supervoxel));
        let belongs = |step: &&Action| match step {
            Action::Split { sources, sinks } => is_held(sources) != is_held(sinks),
            merge => clicks.classify_clicks(&merge.clicked(), true) == (true, true),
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
                let clicked = operation.clicked().into_iter().filter(|&id| clicks.holds(id)).collect();
                let holders = self.hierarchy.roots_by_supervoxel(clicked, operation.time).await?;
                voxels =
                    Some(self.growth(&operation, &holders.into_values().map(RootId::node).collect()).await?);
            }
            contributions.push(Contribution { operation, tally, voxels });
        }
        Ok(contributions)
    }

    /// Returns the size of the operation's largest new root among `holders`, minus the size of the largest root
    /// that this one came from.
    async fn growth(&self, operation: &Operation, holders: &Set<NodeId>) -> Result<i64> {
        let links: Vec<_> = operation.lineage.iter().filter(|link| holders.contains(&link.1)).collect();
        let sizes =
            self.voxel_counts.of(&links.iter().flat_map(|link| [link.1, link.0]).collect::<Vec<_>>()).await?;
        Ok(sizes.as_chunks().0.iter().max().map_or(0, |&[new, old]| new as i64 - old as i64))
    }

    pub(crate) async fn leaderboard(
        &self,
        first: Timestamp,
        last: Timestamp,
    ) -> Result<BTreeMap<UserId, Tally>> {
        let mut tallies = BTreeMap::<UserId, Tally>::new();
        for operation in clicked_edits_in_force(self.log.between(first, last).await?) {
            tallies.entry(operation.user).or_default().count(operation.action.steps().iter());
        }
        Ok(tallies)
    }

    pub(crate) async fn user_operations(
        &self,
        user: UserId,
        first: Timestamp,
        last: Timestamp,
        include_undone: bool,
    ) -> Result<Vec<Arc<Operation>>> {
        let all = self.log.between(first, last).await?;
        Ok(if include_undone { all } else { clicked_edits_in_force(all) }
            .into_iter()
            .filter(|operation| operation.user == user)
            .collect())
    }
}
