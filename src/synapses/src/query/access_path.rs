//! Chooses how to find the rows that a query may match, so that as few blocks as possible are read.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::ops::RangeInclusive;

use graph::{NodeId, Result, distinct};

use super::reader::TableReader;
use crate::anchors::{anchors_between, anchors_in};
use crate::journal::Section;
use crate::model::{Condition, Rule, Table, Value};
use crate::storage::{BLOCK_RECORDS, BlockRun, KeyRanges};

/// Rows that are found by anchor must be sorted by id in memory. For more than this, the table is read by id.
const MOST_BY_ANCHOR: usize = 500_000;
const MOST_POSTED_BY_ANCHOR: usize = 200_000;
pub(super) const ROWS_PER_BATCH: usize = 8192;

/// One way to find rows, which is either by id or by the anchor of one bound point.
pub(super) struct AccessPath {
    /// The number of the bound point whose anchors are the keys, or `None` if ids are the keys.
    point: Option<usize>,
    ranges: KeyRanges,
    /// The blocks of imported rows that have not been read yet.
    runs: VecDeque<BlockRun>,
    /// The ids among which the posted rows are that have not been read yet.
    posted_ids: VecDeque<RangeInclusive<u64>>,
    most_posted: usize,
}

impl AccessPath {
    /// Picks the path that reads least among those that the conditions allow, or else reads the whole table.
    pub(super) async fn choose(
        reader: &TableReader,
        table: &Table,
        conditions: &[Condition],
    ) -> Result<Self> {
        let mut paths = Vec::new();
        for condition in conditions {
            paths.extend(Self::for_condition(reader, table, condition).await?);
        }
        match paths.into_iter().min_by_key(Self::most_rows) {
            Some(path) => Ok(path),
            None => Self::new(reader, table, None, vec![0..=u64::MAX]).await,
        }
    }

    async fn new(
        reader: &TableReader,
        table: &Table,
        point: Option<usize>,
        ranges: KeyRanges,
    ) -> Result<Self> {
        let mut runs = Vec::new();
        if let Some(imported) = &table.definition().imported {
            let file = point.map_or(&imported.by_id, |point| &imported.by_anchor[point]);
            runs = reader.files().find_blocks(&imported.folder, file, &ranges).await?;
        }
        let [posted, _] = reader.journal().changes(table)?;
        let (posted_ids, most_posted) = match point {
            _ if posted == 0 => (VecDeque::new(), 0),
            None => {
                let ids = ranges.iter().map(|ids| (ids.end() - ids.start()).saturating_add(1));
                (ranges.iter().cloned().collect(), ids.fold(0, u64::saturating_add).min(posted) as usize)
            }
            Some(point) => {
                match reader.journal().history().ids_by(
                    table.id(),
                    Section::Anchors(point),
                    &ranges,
                    MOST_POSTED_BY_ANCHOR,
                )? {
                    Some(ids) => (ids.iter().map(|&id| id..=id).collect(), ids.len()),
                    None => (VecDeque::new(), MOST_BY_ANCHOR + 1),
                }
            }
        };
        Ok(Self { point, ranges, runs: runs.into(), posted_ids, most_posted })
    }

    /// Returns the path that one condition allows, if there is one.
    async fn for_condition(
        reader: &TableReader,
        table: &Table,
        Condition { column, rule }: &Condition,
    ) -> Result<Option<Self>> {
        let bound = table
            .definition()
            .bound()
            .enumerate()
            .find(|(_, point)| (point.x..=point.root()).contains(column));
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
                    anchors_in(reader.graph(), &Vec::from_iter(ids.iter().map(|id| NodeId(id.id())))).await?,
                )
            }
            (Rule::Within(corners), Some((number, _))) => {
                match anchors_between(reader.graph(), *corners, table.resolution()) {
                    Some(anchors) => (Some(number), anchors),
                    None => return Ok(None),
                }
            }
            _ => return Ok(None),
        };
        Ok(Some(Self::new(reader, table, point, ranges).await?)
            .filter(|path| point.is_none() || path.most_rows() <= MOST_BY_ANCHOR))
    }

    fn most_rows(&self) -> usize {
        self.runs.iter().map(|run| run.block_count() * BLOCK_RECORDS).sum::<usize>() + self.most_posted
    }

    pub(super) fn point(&self) -> Option<usize> {
        self.point
    }

    pub(super) fn ranges(&self) -> &KeyRanges {
        &self.ranges
    }

    /// Returns whether all rows fit in one batch.
    pub(super) fn is_one_batch(&self) -> bool {
        self.most_rows() <= ROWS_PER_BATCH
    }

    pub(super) fn posted_ids(&mut self) -> &mut VecDeque<RangeInclusive<u64>> {
        &mut self.posted_ids
    }

    pub(super) fn is_finished(&self) -> bool {
        self.runs.is_empty()
    }

    /// Takes the next blocks to read. A path by anchor gives all at once, because its rows must then be sorted.
    pub(super) fn next_batch(&mut self) -> Vec<BlockRun> {
        let mut batch = Vec::new();
        let mut blocks = 0;
        while let Some(run) =
            self.runs.pop_front_if(|_| self.point.is_some() || blocks * BLOCK_RECORDS < ROWS_PER_BATCH)
        {
            blocks += run.block_count();
            batch.push(run);
        }
        batch
    }
}
