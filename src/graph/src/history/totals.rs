//! Keeps the index of the log up to date, and counts edits from its checkpoints.

use std::collections::BTreeMap;
use std::sync::Arc;

use store::Timestamp;

use super::History;
use crate::error::Result;
use crate::ids::{OperationId, UserId};
use crate::model::{Action, Operation, clicked_edits_in_force};
use crate::storage::{Checkpoint, LogCursor, Term};
use crate::support::{Map, Set};

/// A checkpoint stays for good after each this many operations. Counting up to any time reads at most as many.
const CHECKPOINT_INTERVAL: u64 = 256;

/// The merges and the splits of each user.
pub(super) type Totals = BTreeMap<UserId, [i64; 2]>;

fn cursor_of(operation: &Operation) -> LogCursor {
    (operation.time, operation.id)
}

fn count(totals: &mut Totals, edit: &Operation, sign: i64) {
    let total = totals.entry(edit.user).or_default();
    for step in edit.action.steps() {
        total[0] += sign * i64::from(matches!(step, Action::Merge(_)));
        total[1] += sign * i64::from(matches!(step, Action::Split { .. }));
    }
}

impl History {
    /// Adds to `totals` how the edits that `reversals` are about have come into force or gone out of it, between
    /// two positions in the log. Only edits up to the first position count.
    async fn count_reversed(
        &self,
        totals: &mut Totals,
        reversals: Vec<Arc<Operation>>,
        [before, after]: [LogCursor; 2],
        counted: &mut Set<OperationId>,
    ) -> Result<()> {
        let mut subjects = self.log.with_subjects(reversals).await?;
        subjects.retain(|&id, edit| {
            edit.action.reversed().is_empty() && cursor_of(edit) <= before && counted.insert(id)
        });
        let related = self.index.with_reversals(subjects.values().cloned().collect()).await?;
        for (end, sign) in [(before, -1), (after, 1)] {
            let so_far = related.iter().filter(|operation| cursor_of(operation) <= end).cloned().collect();
            for edit in clicked_edits_in_force(so_far).iter().filter(|edit| subjects.contains_key(&edit.id)) {
                count(totals, edit, sign);
            }
        }
        Ok(())
    }

    /// Moves a checkpoint past the operations that follow it.
    async fn advance(&self, checkpoint: &mut Checkpoint, page: &[Arc<Operation>]) -> Result<()> {
        let Some(end) = page.last().map(|last| cursor_of(last)) else { return Ok(()) };
        clicked_edits_in_force(page.to_vec())
            .iter()
            .for_each(|edit| count(&mut checkpoint.in_force, edit, 1));
        let reversals =
            page.iter().filter(|operation| !operation.action.reversed().is_empty()).cloned().collect();
        let span = [checkpoint.cursor, end];
        self.count_reversed(&mut checkpoint.in_force, reversals, span, &mut Set::default()).await?;
        checkpoint.cursor = end;
        checkpoint.operations += page.len() as u64;
        Ok(())
    }

    /// Returns the totals of all operations up to and including the time `last`.
    pub(super) async fn totals_at(&self, last: Timestamp) -> Result<Checkpoint> {
        let mut checkpoint = self.index.checkpoint_at(last).await?;
        let mut rest = self.log.read_after(checkpoint.cursor, last);
        while let Some(page) = rest.next_page().await? {
            self.advance(&mut checkpoint, &page).await?;
        }
        Ok(checkpoint)
    }

    async fn totals_before(&self, first: Timestamp) -> Result<Checkpoint> {
        self.totals_at(Timestamp::from_millis(first.millis().saturating_sub(1))).await
    }

    pub(crate) async fn count_operations(&self, first: Timestamp, last: Timestamp) -> Result<u64> {
        let before = self.totals_before(first).await?.operations;
        Ok(self.totals_at(last).await?.operations.saturating_sub(before))
    }

    /// Counts the edits from `first` to `last` that were in force at `last`.
    pub(super) async fn totals_between(&self, first: Timestamp, last: Timestamp) -> Result<Totals> {
        // The two ends are counted one after the other, so no edit may still appear before the first.
        self.snapshots.fence_until(self.snapshots.newest_edit().await?.min(first)).await?;
        let Checkpoint { cursor: end, in_force: mut totals, .. } = self.totals_at(last).await?;
        let Checkpoint { cursor: start, in_force: mut earlier, operations } =
            self.totals_before(first).await?;
        if end <= start {
            return Ok(Totals::new());
        }
        // What the earlier edits add to the totals at the end may differ from what they added at the start.
        if operations > 0 {
            let mut reversals = self.index.read_reaching_before(first, end.0).await?;
            let mut counted = Set::default();
            while let Some(page) = reversals.next_page().await? {
                self.count_reversed(&mut earlier, page, [start, end], &mut counted).await?;
            }
        }
        for (user, [merges, splits]) in earlier {
            let total = totals.entry(user).or_default();
            *total = [total[0] - merges, total[1] - splits];
        }
        Ok(totals)
    }

    /// Returns the terms of an operation. `all` must hold every operation that it is about.
    fn terms_of(&self, operation: &Operation, all: &Map<OperationId, Arc<Operation>>) -> Vec<Term> {
        let mut terms = vec![Term::User(operation.user), Term::kind(operation.action.kind())];
        let mut oldest = operation.time;
        let mut edits = vec![operation];
        while let Some(edit) = edits.pop() {
            oldest = oldest.min(edit.time);
            terms.extend(edit.action.clicks().iter().flat_map(|click| self.index.cells_at(click.voxel)));
            edits
                .extend(edit.action.reversed().iter().filter_map(|id| all.get(id).map(|subject| &**subject)));
        }
        if !operation.action.reversed().is_empty() {
            terms.push(Term::Reach((operation.time.millis() - oldest.millis()).max(1).ilog(16) + 1));
        }
        terms
    }

    /// Indexes the next operations behind the fence, and returns whether there may be more.
    pub(crate) async fn index_more(&self) -> Result<bool> {
        let mut checkpoint = self.index.checkpoint_at(Timestamp::MAX).await?;
        let replaced = (checkpoint.operations % CHECKPOINT_INTERVAL > 0).then_some(checkpoint.cursor);
        let wanted = (CHECKPOINT_INTERVAL - checkpoint.operations % CHECKPOINT_INTERVAL) as usize;
        let mut rest = self.log.read_after(checkpoint.cursor, self.snapshots.fenced_until());
        let mut page = Vec::new();
        while page.len() < wanted
            && let Some(more) = rest.next_up_to(wanted - page.len()).await?
        {
            page.extend(more);
        }
        page.truncate(wanted);
        // A sandbox leaves the operations that it inherits to its original, except for the last few.
        let is_inherited = |last: &Arc<Operation>| {
            self.table.entry().base.as_ref().is_some_and(|base| last.time <= base.at && page.len() == wanted)
        };
        if page.last().is_none_or(is_inherited) {
            return Ok(false);
        }
        let all = self.log.with_subjects(page.clone()).await?;
        let rows = page.iter().flat_map(|operation| {
            self.terms_of(operation, &all).into_iter().map(|term| (term, cursor_of(operation)))
        });
        self.index.write_terms(rows.collect()).await?;
        self.advance(&mut checkpoint, &page).await?;
        // This fails if a repair or a deletion has closed the table meanwhile.
        self.fence.read().await?;
        self.index.write_checkpoint(&checkpoint, replaced).await?;
        Ok(page.len() == wanted)
    }
}
