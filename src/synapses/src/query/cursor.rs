//! Reads the rows of one table that meet some conditions, in the order of their ids, and fills in their roots.

use std::collections::VecDeque;

use futures::{StreamExt, TryStreamExt};
use graph::{NodeId, Result};
use volume::Files;

use super::access_path::AccessPath;
use super::reader::TableReader;
use crate::model::{Condition, Row, Table};
use crate::storage::BlockRun;

const READS_AT_ONCE: usize = 32;

/// A read of one table that is in progress. It returns the rows in batches.
pub(crate) struct Cursor {
    reader: TableReader,
    table: Table,
    folder: Files,
    path: AccessPath,
    /// The posted rows that are still to be merged with the imported ones.
    posted: VecDeque<Row>,
    /// The conditions that need no root. They are tested first, so that fewer roots are looked up.
    before_roots: Vec<Condition>,
    on_roots: Vec<Condition>,
    /// Supervoxels whose roots were looked up in advance, sorted, each with its root.
    known_roots: Vec<(u64, u64)>,
    /// How many more matching rows to skip.
    offset: usize,
}

/// Looks a supervoxel up in a sorted list. Supervoxel 0 is background, and always has root 0.
fn root_in(roots: &[(u64, u64)], supervoxel: u64) -> Option<u64> {
    if supervoxel == 0 {
        Some(0)
    } else {
        roots.binary_search_by_key(&supervoxel, |pair| pair.0).ok().map(|index| roots[index].1)
    }
}

impl Cursor {
    pub(super) async fn open(
        reader: &TableReader,
        table: &Table,
        conditions: Vec<Condition>,
    ) -> Result<Self> {
        let path = AccessPath::choose(reader, table, &conditions).await?;
        let reader = if path.is_one_batch() { reader.clone() } else { reader.fenced().await? };
        let definition = table.definition();
        let (on_roots, before_roots) =
            conditions.into_iter().partition(|condition| definition.is_root_column(condition.column));
        let folder =
            reader.files().folder(definition.imported.as_ref().map_or("", |imported| &imported.folder));
        let posted = reader.journal().posted_rows(table, path.point(), path.ranges()).into();
        Ok(Self {
            reader,
            table: table.clone(),
            folder,
            path,
            posted,
            before_roots,
            on_roots,
            known_roots: Vec::new(),
            offset: 0,
        })
    }

    /// Opens a cursor over a whole table.
    ///
    /// It looks up all roots first, in the order of the supervoxels, so that the graph reads each chunk only once.
    pub(crate) async fn scan(reader: &TableReader, table: &Table) -> Result<Self> {
        let reader = reader.fenced().await?;
        let everything = vec![0..=u64::MAX];
        let mut cursor = Self::open(&reader, table, Vec::new()).await?;
        if let Some(imported) = &table.definition().imported {
            for run in
                reader.files().find_blocks(&imported.folder, &imported.supervoxels, &everything).await?
            {
                let supervoxels =
                    run.records(&cursor.folder, &everything, |key, _| Some(NodeId(key))).await?;
                cursor.known_roots.extend(reader.roots_of(supervoxels).await?);
            }
        }
        Ok(cursor)
    }

    /// Makes the cursor leave out the next `count` rows that match.
    pub(super) fn skip(&mut self, count: usize) {
        self.offset = count;
    }

    /// Reads the next batch of imported rows, and merges in the posted rows up to its last id.
    async fn candidates(&mut self) -> Result<Vec<Row>> {
        let runs = self.path.next_batch();
        let reads = runs.iter().map(|run| {
            run.records(&self.folder, self.path.ranges(), |_, bytes| postcard::from_bytes::<Row>(bytes).ok())
        });
        let mut rows: Vec<Row> = futures::stream::iter(reads).buffered(READS_AT_ONCE).try_concat().await?;
        self.reader.journal().drop_removed(&self.table, &mut rows);
        let last = runs.last().filter(|_| !self.path.is_finished()).map_or(u64::MAX, BlockRun::last_key);
        let imported = rows.len();
        rows.extend(std::iter::from_fn(|| self.posted.pop_front_if(|row| row[0].id() <= last)));
        if self.path.point().is_some() || rows.len() > imported {
            rows.sort_by_cached_key(|row| row[0].id());
        }
        Ok(rows)
    }

    /// Fills in the root columns, and asks the graph only once about each supervoxel that is not already
    /// known.
    async fn add_roots(&self, rows: &mut [Row]) -> Result<()> {
        let points = Vec::from_iter(self.table.definition().bound());
        let mut unknown = Vec::new();
        for (number, row) in rows.iter_mut().enumerate() {
            for point in &points {
                let supervoxel = row[point.supervoxel()].id();
                match root_in(&self.known_roots, supervoxel) {
                    Some(root) => row[point.root()] = root.into(),
                    None => unknown.push((supervoxel, number as u32, point.root() as u32)),
                }
            }
        }
        unknown.sort_unstable_by_key(|cell| cell.0);
        let groups = || unknown.chunk_by(|a, b| a.0 == b.0);
        for (cells, (_, root)) in
            groups().zip(self.reader.roots_of(groups().map(|cells| NodeId(cells[0].0)).collect()).await?)
        {
            cells.iter().for_each(|&(_, row, column)| rows[row as usize][column as usize] = root.into());
        }
        Ok(())
    }

    fn apply_offset(&mut self, rows: &mut Vec<Row>) {
        self.offset -= rows.drain(..self.offset.min(rows.len())).count();
    }

    /// Returns the next batch of matching rows, which is never empty, or `None` at the end.
    pub(crate) async fn next(&mut self) -> Result<Option<Vec<Row>>> {
        while !self.path.is_finished() || !self.posted.is_empty() {
            let mut rows = self.candidates().await?;
            rows.retain(|row| self.before_roots.iter().all(|condition| condition.holds(row)));
            // Rows that are skipped need no roots, unless a condition depends on them.
            if self.on_roots.is_empty() {
                self.apply_offset(&mut rows);
            }
            self.add_roots(&mut rows).await?;
            rows.retain(|row| self.on_roots.iter().all(|condition| condition.holds(row)));
            self.apply_offset(&mut rows);
            if !rows.is_empty() {
                return Ok(Some(rows));
            }
        }
        Ok(None)
    }

    /// Returns all matching rows, or `None` if there are more than `most`.
    pub(super) async fn all(mut self, most: usize) -> Result<Option<Vec<Row>>> {
        let mut all = Vec::new();
        while all.len() <= most
            && let Some(rows) = self.next().await?
        {
            all.extend(rows);
        }
        Ok(Some(all).filter(|all| all.len() <= most))
    }
}
