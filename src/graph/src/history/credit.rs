//! Credits users with the edits that they contributed to a neuron or to a table.

use std::collections::BTreeMap;
use std::sync::Arc;

use store::Timestamp;

use super::History;
use crate::error::Result;
use crate::ids::{NodeId, RootId, UserId};
use crate::model::{Action, Click, Operation, clicked_edits_in_force};
use crate::storage::{LogReader, Term};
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
        let totals =
            self.totals_between(first, last).await?.into_iter().filter(|(_, total)| *total != [0; 2]);
        let tally =
            |[merges, splits]: [i64; 2]| Tally { merges: merges.max(0) as u64, splits: splits.max(0) as u64 };
        Ok(totals.map(|(user, total)| (user, tally(total))).collect())
    }

    pub(crate) async fn user_log(
        &self,
        user: UserId,
        first: Timestamp,
        last: Timestamp,
    ) -> Result<LogReader> {
        self.index.read(&[Term::User(user)], &(first..=last)).await
    }

    pub(crate) async fn in_force_among(
        &self,
        operations: Vec<Arc<Operation>>,
        at: Timestamp,
    ) -> Result<Vec<Arc<Operation>>> {
        let edits = Vec::from_iter(operations.into_iter().filter(|edit| edit.action.reversed().is_empty()));
        let asked: Set<_> = edits.iter().map(|edit| edit.id).collect();
        let mut related = self.index.with_reversals(edits).await?;
        related.retain(|operation| operation.time <= at);
        Ok(clicked_edits_in_force(related).into_iter().filter(|edit| asked.contains(&edit.id)).collect())
    }
}
