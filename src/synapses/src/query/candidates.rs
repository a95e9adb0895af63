//! Merges the imported and the posted rows that an access path leads to, in the order of their ids.

use std::collections::VecDeque;

use futures::{StreamExt, TryStreamExt};
use graph::{Cancellation, Result};
use volume::Files;

use super::access_path::{AccessPath, ROWS_PER_BATCH};
use super::reader::TableReader;
use crate::journal::{ChangedRows, HistoryReader};
use crate::model::{Row, Table, Value};
use crate::storage::decode;

const READS_AT_ONCE: usize = 32;

/// A row's id and its encoded cells. Rows wait in this form, because it takes a fifth of the memory.
type Packed = (u64, Box<[u8]>);

pub(super) struct Candidates {
    table: u128,
    folder: Files,
    path: AccessPath,
    history: HistoryReader,
    has_removals: bool,
    /// The rows of each kind that have been read and not yet given out.
    imported: VecDeque<Packed>,
    posted: VecDeque<Packed>,
}

fn pack(bytes: &[u8]) -> Option<Packed> {
    let ((_cells, id), _) = postcard::take_from_bytes::<(usize, Value)>(bytes).ok()?;
    Some((id.id(), bytes.into()))
}

impl Candidates {
    pub(super) fn new(reader: &TableReader, table: &Table, path: AccessPath) -> Result<Self> {
        let imported = table.definition().imported.as_ref();
        Ok(Self {
            table: table.id(),
            folder: reader.files().folder(imported.map_or("", |imported| &imported.folder)),
            path,
            history: reader.journal().history(),
            has_removals: reader.journal().changes(table)?[1] > 0,
            imported: VecDeque::new(),
            posted: VecDeque::new(),
        })
    }

    async fn read_imported(&mut self) -> Result<()> {
        let runs = self.path.next_batch();
        let mut reads = Vec::new();
        for run in &runs {
            reads.push(run.records(&self.folder, self.path.ranges(), |_, bytes| pack(bytes)));
        }
        let mut rows: Vec<Packed> = futures::stream::iter(reads).buffered(READS_AT_ONCE).try_concat().await?;
        if self.path.point().is_some() {
            rows.sort_unstable_by_key(|row| row.0);
        }
        if self.has_removals {
            // No id is used twice, so an imported row that has been changed at all has been removed.
            let removed = self.history.changed_among(self.table, rows.iter().map(|row| row.0))?;
            rows.retain(|row| !removed.contains_key(&row.0));
        }
        self.imported = rows.into();
        Ok(())
    }

    fn read_posted(&mut self) -> Result<()> {
        let mut found = ChangedRows::new();
        while found.len() < ROWS_PER_BATCH
            && let Some(ids) = self.path.posted_ids().pop_front()
        {
            let last = self.history.changed_rows(self.table, ids.clone(), ROWS_PER_BATCH, &mut found)?;
            if last < *ids.end() {
                self.path.posted_ids().push_front(last + 1..=*ids.end());
                break;
            }
        }
        self.posted = found.into_iter().filter_map(|(id, cells)| Some((id, cells?))).collect();
        Ok(())
    }

    /// Returns the next rows, or none at the end.
    pub(super) async fn next_batch(&mut self) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        while rows.len() < ROWS_PER_BATCH {
            while self.imported.is_empty() && !self.path.is_finished() {
                Cancellation::check()?;
                self.read_imported().await?;
            }
            while self.posted.is_empty() && !self.path.posted_ids().is_empty() {
                Cancellation::check()?;
                self.read_posted()?;
            }
            let queues = [&mut self.imported, &mut self.posted].into_iter().filter(|queue| !queue.is_empty());
            let Some((_, cells)) = queues.min_by_key(|queue| queue[0].0).and_then(VecDeque::pop_front) else {
                break;
            };
            rows.push(decode(&cells)?);
        }
        Ok(rows)
    }
}
