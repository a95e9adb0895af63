//! The index of the log, which finds operations by user, kind and place, and the checkpoints that count them.
//!
//! Edits do not write the index. It is made afterwards from the part of the log that can no longer change, so any
//! number of servers may work on it, and all write the same rows. A checkpoint says that the index is complete up
//! to there. Whatever follows the newest checkpoint is read from the log itself, so answers never depend on how far
//! the index has come.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use futures::future::try_join_all;
use serde::{Deserialize, Serialize};
use store::{Key, KeyRange, RowWrite, Timestamp};
use volume::{VoxelBox, VoxelPos, grid_positions};

use super::keys::{Keys, Kind, LogCursor, VALUE};
use super::log_reader::{Filter, LogReader};
use super::merged_cursors::MergedCursors;
use super::operations::OperationLog;
use super::table::TableStore;
use crate::error::Result;
use crate::ids::{OperationId, UserId};
use crate::model::{Action, Operation};
use crate::record;
use crate::support::distinct;

/// Clicks are indexed in two grids, whose cells are this many chunks wide.
const CELL_WIDTHS: [i64; 2] = [1, 8];
/// A search in a box reads at most this many cells. A larger box is left to the other conditions.
const MOST_CELLS: i64 = 64;

/// Something that operations are indexed under.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Term {
    User(UserId),
    /// The position of the operation's kind in [`Action::KINDS`].
    Kind(usize),
    /// A cell of one of the grids, which holds a click.
    Cell(usize, VoxelPos),
    /// The operation takes back or restores an edit that is less than 16 to this power milliseconds older.
    Reach(u32),
}

impl Term {
    pub(crate) fn kind(name: &str) -> Self {
        Self::Kind(Action::KINDS.iter().position(|&kind| kind == name).unwrap_or(Action::KINDS.len()))
    }

    fn bytes(self) -> Vec<u8> {
        match self {
            Self::User(user) => [&[0], &user.0.to_be_bytes()[..]].concat(),
            Self::Kind(kind) => vec![1, kind as u8],
            Self::Reach(power) => vec![2, power as u8],
            // Cells that are billions apart may share a key, which costs nothing but a wasted read.
            Self::Cell(grid, cell) => [3 + grid as u8]
                .into_iter()
                .chain(cell.into_iter().flat_map(|at| (at as u32).to_be_bytes()))
                .collect(),
        }
    }
}

/// The totals of the log up to and including one operation.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub(crate) cursor: LogCursor,
    pub(crate) operations: u64,
    /// The merges and the splits of each user that were in force at that point.
    pub(crate) in_force: BTreeMap<UserId, [i64; 2]>,
}

/// The index of one table.
#[derive(Clone)]
pub(crate) struct LogIndex {
    table: Arc<TableStore>,
    log: OperationLog,
    /// The tables whose rows count, each up to a time. A sandbox shares the index of its original up to the fork.
    layers: Arc<[(Keys, Timestamp)]>,
}

fn term_key(keys: Keys, term: Term, (time, id): LogCursor) -> Key {
    let name =
        [&[Kind::LogIndex as u8], &term.bytes()[..], &time.millis().to_be_bytes(), &id.0.to_be_bytes()];
    keys.named(&name.concat())
}

/// The store scans only forwards, so the newest checkpoint gets the lowest key.
fn checkpoint_key(keys: Keys, (time, id): LogCursor) -> Key {
    keys.named(
        &[&[Kind::Checkpoint as u8], &(!time.millis()).to_be_bytes()[..], &(!id.0).to_be_bytes()].concat(),
    )
}

/// The position that comes after every operation up to `time`, and before every later one.
fn end_of(time: Timestamp) -> LogCursor {
    (time, OperationId(u64::MAX - 1))
}

impl LogIndex {
    pub(super) fn new(table: Arc<TableStore>, log: OperationLog) -> Self {
        let mut layers = vec![(Keys(table.entry().id), Timestamp::MAX)];
        let mut next = table.entry().base.as_deref();
        while let Some(base) = next {
            layers.push((Keys(base.table.id), base.at.min(layers[layers.len() - 1].1)));
            next = base.table.base.as_deref();
        }
        Self { table, log, layers: layers.into() }
    }

    fn cell_of(&self, grid: usize, voxel: VoxelPos) -> VoxelPos {
        let size = self.table.layout().chunk_size();
        std::array::from_fn(|axis| voxel[axis].div_euclid(size[axis] * CELL_WIDTHS[grid]))
    }

    /// Returns the terms of a click.
    pub(crate) fn cells_at(&self, voxel: VoxelPos) -> [Term; 2] {
        [0, 1].map(|grid| Term::Cell(grid, self.cell_of(grid, voxel)))
    }

    /// Returns terms that cover every click in a box, unless that would take too many.
    pub(crate) fn cells_in(&self, bounds: VoxelBox) -> Option<Vec<Term>> {
        (0..CELL_WIDTHS.len()).find_map(|grid| {
            let min = self.cell_of(grid, bounds.min);
            let max = self.cell_of(grid, bounds.max.map(|end| end.saturating_sub(1))).map(|last| last + 1);
            let sides = (0..3).map(|axis| max[axis].saturating_sub(min[axis]).max(0));
            let cells = || grid_positions(VoxelBox { min, max }).map(|cell| Term::Cell(grid, cell)).collect();
            match sides.fold(1, i64::saturating_mul) {
                0 => Some(Vec::new()),
                count => (count <= MOST_CELLS).then(cells),
            }
        })
    }

    /// Returns the newest checkpoint that is dated `time` or earlier. Without one, it is the start of the log.
    pub(crate) async fn checkpoint_at(&self, time: Timestamp) -> Result<Checkpoint> {
        let store = self.table.env().store();
        for &(keys, until) in &*self.layers {
            let range = KeyRange {
                start: checkpoint_key(keys, end_of(time.min(until))),
                ..keys.all_of(Kind::Checkpoint)
            };
            if let Some((key, row)) = store.scan(&range, 1).await?.pop()
                && let Some(checkpoint) = record::get(&key, &row, VALUE)?
            {
                return Ok(checkpoint);
            }
        }
        Ok(Checkpoint { cursor: (Timestamp::ZERO, OperationId(0)), operations: 0, in_force: BTreeMap::new() })
    }

    /// Starts to read the operations after a position, and up to the time `last`, that have any of the terms. It
    /// also gives other operations, if they are not indexed yet.
    pub(crate) async fn read_after(
        &self,
        terms: &[Term],
        after: LogCursor,
        last: Timestamp,
    ) -> Result<LogReader> {
        let indexed = self.checkpoint_at(last).await?.cursor;
        Ok(self.reader(terms, after, last, indexed, Box::new(|_| true)))
    }

    fn reader(
        &self,
        terms: &[Term],
        after: LogCursor,
        last: Timestamp,
        indexed: LogCursor,
        keeps: Filter,
    ) -> LogReader {
        let next = |(time, id): LogCursor| (time, OperationId(id.0 + 1));
        let mut cursors = MergedCursors::default();
        for &(keys, until) in &*self.layers {
            let end = indexed.min(end_of(until));
            let range = |&term: &Term| KeyRange {
                start: term_key(keys, term, next(after)),
                end: term_key(keys, term, next(end)),
            };
            cursors.add(self.table.env().store(), terms.iter().map(range));
        }
        cursors.add(self.table.shared_store(), self.table.keys().log_between(after.max(indexed), last));
        LogReader::new(self.log.clone(), cursors, keeps)
    }

    /// Starts to read exactly the operations in a span of time that have any of some users or kinds.
    pub(crate) async fn read(&self, terms: &[Term], span: &RangeInclusive<Timestamp>) -> Result<LogReader> {
        let indexed = self.checkpoint_at(*span.end()).await?.cursor;
        let wanted = terms.to_vec();
        let keeps = move |operation: &Operation| {
            wanted.contains(&Term::User(operation.user))
                || wanted.contains(&Term::kind(operation.action.kind()))
        };
        Ok(self.reader(terms, (*span.start(), OperationId(0)), *span.end(), indexed, Box::new(keeps)))
    }

    /// Starts to read the operations up to the time `last` that may take back or restore an edit from before the
    /// time `first`, although they are not from before it themselves.
    pub(crate) async fn read_reaching_before(&self, first: Timestamp, last: Timestamp) -> Result<LogReader> {
        let indexed = self.checkpoint_at(last).await?.cursor;
        let start = (first, OperationId(0));
        let mut cursors = MergedCursors::default();
        for &(keys, until) in &*self.layers {
            let range = |power| {
                let reach = Timestamp::from_millis(first.millis() + 16u64.pow(power));
                let end = end_of(reach.min(until).min(last));
                KeyRange {
                    start: term_key(keys, Term::Reach(power), start),
                    end: term_key(keys, Term::Reach(power), end),
                }
            };
            cursors.add(self.table.env().store(), (1..=Timestamp::MAX.millis().ilog(16) + 1).map(range));
        }
        cursors.add(self.table.shared_store(), self.table.keys().log_between(start.max(indexed), last));
        Ok(LogReader::new(
            self.log.clone(),
            cursors,
            Box::new(|operation| !operation.action.reversed().is_empty()),
        ))
    }

    /// Adds to some operations all others that decide whether they are in force, and returns them oldest first.
    /// These are the edits that they are about, the undos and redos of all those, and the rollbacks.
    pub(crate) async fn with_reversals(
        &self,
        operations: Vec<Arc<Operation>>,
    ) -> Result<Vec<Arc<Operation>>> {
        if operations.is_empty() {
            return Ok(operations);
        }
        let mut all = self.log.with_subjects(operations).await?;
        let earliest = all.values().map(|operation| operation.time).min().unwrap_or_default();
        let rollbacks =
            self.read(&[Term::kind("rollback")], &(earliest..=Timestamp::MAX)).await?.into_all().await?;
        all.extend(rollbacks.into_iter().map(|rollback| (rollback.id, rollback)));
        let originals = all.values().filter(|operation| operation.action.original().is_none());
        let originals = Vec::from_iter(originals.map(|operation| operation.id));
        for some in originals.chunks(1024) {
            all.extend(
                self.log.reversals_of(some).await?.into_iter().map(|reversal| (reversal.id, reversal)),
            );
        }
        let mut all: Vec<_> = all.into_values().collect();
        all.sort_unstable_by_key(|operation| (operation.time, operation.id));
        Ok(all)
    }

    pub(crate) async fn write_terms(&self, terms: Vec<(Term, LogCursor)>) -> Result<()> {
        let keys = distinct(terms.into_iter().map(|(term, cursor)| term_key(self.layers[0].0, term, cursor)));
        Ok(self
            .table
            .env()
            .store()
            .write(keys.into_iter().map(|key| record::put(key, VALUE, &())).collect())
            .await?)
    }

    /// Writes a checkpoint, and then deletes one that it makes needless. All terms up to it must be written.
    pub(crate) async fn write_checkpoint(
        &self,
        checkpoint: &Checkpoint,
        replaced: Option<LogCursor>,
    ) -> Result<()> {
        let key = |cursor| checkpoint_key(self.layers[0].0, cursor);
        let store = self.table.env().store();
        store.write(vec![record::put(key(checkpoint.cursor), VALUE, checkpoint)]).await?;
        try_join_all(replaced.map(|cursor| store.write(vec![RowWrite::delete(key(cursor))]))).await?;
        Ok(())
    }

    /// Makes the index end no later than `time`, so that the rest is made again.
    pub(crate) async fn forget_after(&self, time: Timestamp) -> Result<()> {
        let keys = self.layers[0].0;
        let later = KeyRange { end: checkpoint_key(keys, end_of(time)), ..keys.all_of(Kind::Checkpoint) };
        Ok(self.table.env().store().delete_all(later).await?)
    }
}
