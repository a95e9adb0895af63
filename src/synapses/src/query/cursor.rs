//! Reads the rows of one table that meet some conditions, in the order of their ids, and fills in their roots.

use graph::{NodeId, Result};

use super::access_path::AccessPath;
use super::candidates::Candidates;
use super::reader::TableReader;
use crate::model::{Condition, Row, Table};
use crate::storage::RootList;

/// A read of one table that is in progress. It returns the rows in batches.
pub(crate) struct Cursor {
    reader: TableReader,
    table: Table,
    candidates: Candidates,
    /// Whether roots may be looked up more than once. The reader is then fenced before the first time.
    has_many_batches: bool,
    /// The conditions that need no root. They are tested first, so that fewer roots are looked up.
    before_roots: Vec<Condition>,
    on_roots: Vec<Condition>,
    /// The roots that were looked up in advance.
    known_roots: RootList,
    /// How many more matching rows to skip.
    offset: usize,
}

impl Cursor {
    pub(super) async fn open(
        reader: &TableReader,
        table: &Table,
        conditions: Vec<Condition>,
    ) -> Result<Self> {
        let path = AccessPath::choose(reader, table, &conditions).await?;
        let definition = table.definition();
        let (on_roots, before_roots) =
            conditions.into_iter().partition(|condition| definition.is_root_column(condition.column));
        Ok(Self {
            reader: reader.clone(),
            table: table.clone(),
            has_many_batches: !path.is_one_batch(),
            candidates: Candidates::new(reader, table, path)?,
            before_roots,
            on_roots,
            known_roots: RootList::default(),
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
                let folder = reader.files().folder(&imported.folder);
                let supervoxels = run.records(&folder, &everything, |key, _| Some(NodeId(key))).await?;
                cursor.known_roots.extend(reader.roots_of(supervoxels).await?, reader.files().scratch())?;
            }
        }
        Ok(cursor)
    }

    /// Makes the cursor leave out the next `count` rows that match.
    pub(super) fn skip(&mut self, count: usize) {
        self.offset = count;
    }

    /// Fills in the root columns, and asks the graph only once about each supervoxel that is not already
    /// known.
    async fn add_roots(&mut self, rows: &mut [Row]) -> Result<()> {
        let points = Vec::from_iter(self.table.definition().bound());
        if self.has_many_batches && !points.is_empty() {
            self.reader = self.reader.fenced().await?;
        }
        let mut unknown = Vec::new();
        for (number, row) in rows.iter_mut().enumerate() {
            for point in &points {
                let supervoxel = row[point.supervoxel()].id();
                // Supervoxel 0 is background, and always has root 0.
                match if supervoxel == 0 { Some(0) } else { self.known_roots.get(supervoxel)? } {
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

    /// Returns the next rows that meet the conditions which need no root, and leaves the root columns empty.
    pub(super) async fn next_without_roots(&mut self) -> Result<Option<Vec<Row>>> {
        loop {
            let mut rows = self.candidates.next_batch().await?;
            if rows.is_empty() {
                return Ok(None);
            }
            rows.retain(|row| self.before_roots.iter().all(|condition| condition.holds(row)));
            if !rows.is_empty() {
                return Ok(Some(rows));
            }
        }
    }

    /// Returns the next batch of matching rows, which is never empty, or `None` at the end.
    pub(crate) async fn next(&mut self) -> Result<Option<Vec<Row>>> {
        while let Some(mut rows) = self.next_without_roots().await? {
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
