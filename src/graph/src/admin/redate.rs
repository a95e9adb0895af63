//! Rewrites the rows of one closed table with the new times of a [`Redating`].
//!
//! Each write can be repeated, so a repair that was interrupted simply runs again.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt};
use store::{Cell, Condition, Key, Mutation, Row, RowWrite, Timestamp, limits};

use crate::curation;
use crate::error::Result;
use crate::ids::OperationId;
use crate::model::{Node, Operation, Redating};
use crate::record;
use crate::storage::{Kind, Link, LogCursor, Stores};
use crate::support::{Progress, distinct};

const ROWS_AT_ONCE: usize = 256;
const WRITES_AT_ONCE: usize = 32;

/// Finds and changes the times in the rows of one table.
pub(super) struct Redater<'a>(pub(super) &'a Stores);

impl Redater<'_> {
    /// Returns the positions in the log that are later than `time`.
    async fn cursors_after(&self, time: Timestamp) -> Result<Vec<LogCursor>> {
        let mut cursors = Vec::new();
        loop {
            let after = cursors.last().copied().unwrap_or((time.next(), OperationId(0)));
            let page = self.0.log.cursors(after, Timestamp::MAX, ROWS_AT_ONCE).await?;
            if page.is_empty() {
                return Ok(cursors);
            }
            cursors.extend(page);
        }
    }

    /// Calls `visit` with each row of labels, reviews and publications.
    async fn each_curated_row(&self, mut visit: impl AsyncFnMut(Key, Row) -> Result<()>) -> Result<()> {
        for kind in curation::DATED_KINDS {
            let mut range = self.0.table.keys().all_of(kind);
            while !range.is_empty() {
                for (key, row) in self.0.table.store().next_page(&mut range, ROWS_AT_ONCE).await? {
                    visit(key, row).await?;
                }
            }
        }
        Ok(())
    }

    /// Returns every time in the table that is later than `now`.
    pub(super) async fn times_after(&self, now: Timestamp) -> Result<Vec<Timestamp>> {
        let entry = self.0.table.entry();
        let mut times = vec![entry.created, self.0.fence.inspect().await?.0];
        times.extend(entry.base.as_ref().map(|base| base.at));
        times.extend(self.cursors_after(now).await?.into_iter().map(|cursor| cursor.0));
        self.each_curated_row(async |key, row| {
            for cell in &row.0 {
                curation::redated(&key, cell, |time| {
                    times.extend((time > now).then_some(time));
                    time
                })?;
            }
            Ok(())
        })
        .await?;
        times.retain(|&time| time > now);
        Ok(times)
    }

    pub(super) async fn apply(&self, redating: &Redating, progress: Progress<'_>) -> Result<()> {
        self.0.index.forget_after(redating.last_kept()).await?;
        let cursors = self.cursors_after(redating.last_kept()).await?;
        for (some, done) in cursors.chunks(ROWS_AT_ONCE).zip((0..).step_by(ROWS_AT_ONCE)) {
            progress("repairing edits", done, cursors.len() as u64);
            self.move_operations(some, redating).await?;
        }
        self.each_curated_row(async |key, row| {
            for cell in &row.0 {
                let new = curation::redated(&key, cell, |time| redating.apply(time))?;
                if new != *cell {
                    self.replace_versions(&key, cell, vec![new]).await?;
                }
            }
            Ok(())
        })
        .await
    }

    async fn move_operations(&self, cursors: &[LogCursor], redating: &Redating) -> Result<()> {
        let Stores { table, nodes, log, locks, .. } = self.0;
        let operations = log.get_many(cursors.iter().map(|cursor| cursor.1).collect()).await?;
        let all_changes =
            log.changes(&Vec::from_iter(operations.iter().map(|operation| operation.id))).await?;
        let made = Vec::from_iter(all_changes.iter().flat_map(|changes| changes.new_nodes.iter().copied()));
        let linked = distinct(all_changes.iter().flat_map(|changes| &changes.links).map(|link| link.0));

        let mut made: Vec<Node> =
            nodes.get_many(&made).await?.into_iter().map(Arc::unwrap_or_clone).collect();
        made.iter_mut().for_each(|node| node.birth = node.birth.map(|birth| redating.apply_to_event(birth)));
        let mut rows = nodes.rows(&made);
        for (operation, mut changes) in operations.into_iter().zip(all_changes) {
            let mut operation: Operation = Arc::unwrap_or_clone(operation);
            operation.time = redating.apply(operation.time);
            for (_, birth) in &mut operation.old_roots {
                *birth = birth.map(|birth| redating.apply_to_event(birth));
            }
            changes.links.iter_mut().for_each(|(_, link)| link.time = operation.time);
            rows.extend(log.rows(&operation, &changes));
            let retired = operation.old_root_ids().into_iter();
            rows.extend(retired.map(|root| locks.retirement_row(root, operation.event())));
        }
        table.write_merged(rows).await?;

        let moves = linked.iter().map(|node| self.move_links(table.key(Kind::Parents, node.0), redating));
        futures::stream::iter(moves).buffer_unordered(WRITES_AT_ONCE).try_collect::<()>().await?;
        // The old entries of the log go last, because they are the list of what is left to do.
        let old_entries = cursors.iter().map(|&(time, id)| RowWrite::delete(table.keys().log(time, id)));
        Ok(table.store().write(old_entries.collect()).await?)
    }

    /// The store can delete only all versions of a column, so each column with a future link is written anew.
    async fn move_links(&self, key: Key, redating: &Redating) -> Result<()> {
        let store = self.0.table.store();
        let row = store.read_row(key.clone()).await?;
        for newest in row.0.iter().filter(|cell| cell.time > redating.last_kept()) {
            let mut versions = Vec::new();
            let mut next = Some(newest.clone());
            while let Some(cell) = next {
                let mut link: Link = record::decode(&key, &cell.value)?;
                link.time = redating.apply(link.time);
                versions.push(Cell { time: link.time, ..record::cell(&key, &cell.column, &link) });
                let before = Timestamp::from_millis(cell.time.millis() - 1);
                next = store.read(std::slice::from_ref(&key), before).await?[0].get(&cell.column).cloned();
            }
            self.replace_versions(&key, newest, versions).await?;
        }
        Ok(())
    }

    /// Replaces all versions of a column. The write is conditional on the newest one where the store allows that,
    /// so that it cannot erase the work of a later edit if it arrives twice.
    async fn replace_versions(&self, key: &Key, newest: &Cell, versions: Vec<Cell>) -> Result<()> {
        let store = self.0.table.store();
        let mut write = RowWrite::set(key.clone(), versions);
        write.mutations.insert(0, Mutation::DeleteColumn(newest.column.clone()));
        if newest.column.len() + newest.value.len() > limits::CONDITION_BYTES {
            return Ok(store.write(vec![write]).await?);
        }
        Ok(store
            .write_if(Condition::Equals(newest.column.clone(), newest.value.clone()), write)
            .await
            .map(drop)?)
    }
}
