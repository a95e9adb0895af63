//! Reads the rows of one table that meet some conditions, by id, with their roots. It uses the index that reads least.

use std::cmp::Ordering;
use std::collections::VecDeque;

use futures::{StreamExt, TryStreamExt};
use graph::{NodeId, Result, distinct};
use volume::Files;

use crate::binding::{places_between, places_in};
use crate::filter::{Condition, Rule};
use crate::sorted::{BLOCK_RECORDS, Ranges, Reading};
use crate::value::{Row, Value};
use crate::view::{Table, View};

/// Rows that are found by place must be sorted in memory. For more, the whole table is read.
const MOST_BY_PLACE: usize = 1_000_000;
const READS_AT_ONCE: usize = 32;
const BLOCKS_PER_BATCH: usize = 256;

/// One way to find the rows.
struct Path {
    /// The number of a bound point, or none for ids.
    point: Option<usize>,
    ranges: Ranges,
    readings: VecDeque<Reading>,
}

impl Path {
    fn most_rows(&self) -> usize {
        self.readings.iter().map(|reading| reading.blocks.len() * BLOCK_RECORDS).sum()
    }
}

pub(crate) struct Cursor {
    view: View,
    table: Table,
    files: Files,
    path: Path,
    posted: VecDeque<Row>,
    before_roots: Vec<Condition>,
    on_roots: Vec<Condition>,
    /// Supervoxels in order, each with its root.
    known_roots: Vec<(u64, u64)>,
    /// So many rows that meet the conditions are passed over first.
    pub(crate) offset: usize,
}

impl View {
    async fn path(&self, table: &Table, point: Option<usize>, ranges: Ranges) -> Result<Path> {
        let mut readings = Vec::new();
        if let Some(base) = &table.definition.base {
            let file = point.map_or(&base.by_id, |point| &base.by_place[point]);
            readings = file.plan(&self.tables.files(&base.folder), &self.tables.directories, &ranges).await?;
        }
        Ok(Path { point, ranges, readings: readings.into() })
    }

    /// The path that a condition allows, if any.
    async fn path_for(&self, table: &Table, Condition { column, rule }: &Condition) -> Result<Option<Path>> {
        let bound =
            table.definition.bound().enumerate().find(|(_, point)| (point.x..=point.root()).contains(column));
        let (point, ranges) = match (rule, bound) {
            (Rule::In(ids), _) if *column == 0 => {
                (None, distinct(ids.iter().map(Value::id)).into_iter().map(|id| id..=id).collect())
            }
            (Rule::Beyond(Ordering::Greater, least) | Rule::NotBeyond(Ordering::Less, least), _)
                if *column == 0 =>
            {
                (None, vec![least.id()..=u64::MAX])
            }
            (Rule::In(ids), Some((number, point)))
                if *column >= point.supervoxel() && ids.iter().all(|id| id.id() > 0) =>
            {
                (
                    Some(number),
                    places_in(self.graph(), &Vec::from_iter(ids.iter().map(|id| NodeId(id.id())))).await?,
                )
            }
            (Rule::Within(corners), Some((number, _))) => {
                match places_between(self.graph(), *corners, table.resolution()) {
                    Some(places) => (Some(number), places),
                    None => return Ok(None),
                }
            }
            _ => return Ok(None),
        };
        Ok(Some(self.path(table, point, ranges).await?)
            .filter(|path| point.is_none() || path.most_rows() <= MOST_BY_PLACE))
    }

    pub(crate) async fn cursor(&self, table: &Table, conditions: Vec<Condition>) -> Result<Cursor> {
        let mut paths = Vec::new();
        for condition in &conditions {
            paths.extend(self.path_for(table, condition).await?);
        }
        let path = match paths.into_iter().min_by_key(Path::most_rows) {
            Some(path) => path,
            None => self.path(table, None, vec![0..=u64::MAX]).await?,
        };
        let is_one_batch = path.point.is_some() || path.most_rows() <= BLOCKS_PER_BATCH * BLOCK_RECORDS;
        let view = if is_one_batch { self.clone() } else { self.sealed().await? };
        let (on_roots, before_roots) = conditions
            .into_iter()
            .partition(|condition| table.definition.bound().any(|point| point.root() == condition.column));
        let files = self.tables.files(table.definition.base.as_ref().map_or("", |base| &base.folder));
        let posted = view.posted(table, path.point, &path.ranges).into();
        Ok(Cursor {
            view,
            table: table.clone(),
            files,
            path,
            posted,
            before_roots,
            on_roots,
            known_roots: Vec::new(),
            offset: 0,
        })
    }

    /// For a whole table. Its roots are looked up first, in the graph's order, so that each chunk is asked about once.
    pub(crate) async fn scan(&self, table: &Table) -> Result<Cursor> {
        let view = self.sealed().await?;
        let everything = vec![0..=u64::MAX];
        let mut cursor = view.cursor(table, Vec::new()).await?;
        if let Some(base) = &table.definition.base {
            for reading in base.supervoxels.plan(&cursor.files, &self.tables.directories, &everything).await?
            {
                let supervoxels =
                    reading.records(&cursor.files, &everything, |key, _| Some(NodeId(key))).await?;
                cursor.known_roots.extend(view.roots_of(supervoxels).await?);
            }
        }
        Ok(cursor)
    }

    /// Before the graph's import, it is taken to be as imported.
    async fn roots_of(&self, supervoxels: Vec<NodeId>) -> Result<Vec<(u64, u64)>> {
        let roots = self.graph().roots(&supervoxels, self.time().max(self.graph().created())).await?;
        Ok(supervoxels
            .into_iter()
            .zip(roots)
            .map(|(supervoxel, root)| (supervoxel.0, root.map_or(0, |root| root.0)))
            .collect())
    }
}

fn root_in(roots: &[(u64, u64)], supervoxel: u64) -> Option<u64> {
    if supervoxel == 0 {
        Some(0)
    } else {
        roots.binary_search_by_key(&supervoxel, |pair| pair.0).ok().map(|index| roots[index].1)
    }
}

impl Cursor {
    async fn candidates(&mut self) -> Result<Vec<Row>> {
        let mut readings = Vec::new();
        let mut blocks = 0;
        while let Some(reading) =
            self.path.readings.pop_front_if(|_| self.path.point.is_some() || blocks < BLOCKS_PER_BATCH)
        {
            blocks += reading.blocks.len();
            readings.push(reading);
        }
        let reads = readings.iter().map(|reading| {
            reading
                .records(&self.files, &self.path.ranges, |_, bytes| postcard::from_bytes::<Row>(bytes).ok())
        });
        let mut rows: Vec<Row> = futures::stream::iter(reads).buffered(READS_AT_ONCE).try_concat().await?;
        self.view.drop_removed(&self.table, &mut rows);
        let last =
            readings.last().filter(|_| !self.path.readings.is_empty()).map_or(u64::MAX, Reading::last_key);
        let imported = rows.len();
        rows.extend(std::iter::from_fn(|| self.posted.pop_front_if(|row| row[0].id() <= last)));
        if self.path.point.is_some() || rows.len() > imported {
            rows.sort_by_cached_key(|row| row[0].id());
        }
        Ok(rows)
    }

    async fn add_roots(&self, rows: &mut [Row]) -> Result<()> {
        let points = Vec::from_iter(self.table.definition.bound());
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
            groups().zip(self.view.roots_of(groups().map(|cells| NodeId(cells[0].0)).collect()).await?)
        {
            cells.iter().for_each(|&(_, row, column)| rows[row as usize][column as usize] = root.into());
        }
        Ok(())
    }

    fn pass_over(&mut self, rows: &mut Vec<Row>) {
        self.offset -= rows.drain(..self.offset.min(rows.len())).count();
    }

    /// The next rows, of which there is at least one.
    pub(crate) async fn next(&mut self) -> Result<Option<Vec<Row>>> {
        while !self.path.readings.is_empty() || !self.posted.is_empty() {
            let mut rows = self.candidates().await?;
            rows.retain(|row| self.before_roots.iter().all(|condition| condition.holds(row)));
            if self.on_roots.is_empty() {
                self.pass_over(&mut rows);
            }
            self.add_roots(&mut rows).await?;
            rows.retain(|row| self.on_roots.iter().all(|condition| condition.holds(row)));
            self.pass_over(&mut rows);
            if !rows.is_empty() {
                return Ok(Some(rows));
            }
        }
        Ok(None)
    }

    /// `None` if there are more than `most`.
    pub(crate) async fn all(mut self, most: usize) -> Result<Option<Vec<Row>>> {
        let mut all = Vec::new();
        while all.len() <= most
            && let Some(rows) = self.next().await?
        {
            all.extend(rows);
        }
        Ok(Some(all).filter(|all| all.len() <= most))
    }
}
