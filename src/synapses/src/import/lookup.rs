//! Looks up all points of a table in a volume, grouped so that each of its chunks is read only once.

use std::path::Path;
use std::sync::Arc;

use graph::{Graph, Progress, Result, distinct, in_parallel};
use serde::Serialize;
use volume::{Resolution, VoxelBox, VoxelPos};

use crate::anchors::{Binding, bind, voxel_at};
use crate::model::{Definition, Point, Row};
use crate::storage::{Sorter, decode};

/// If one chunk has more points than this, they are looked up in several groups.
const MOST_AT_ONCE: usize = 1 << 20;
/// The chunk number of all points outside the volume.
const OUTSIDE: u64 = u64::MAX;

/// Some of a table's points, and the rows that hold their positions.
pub(super) struct PointsInRows<'a> {
    pub(super) definition: &'a Definition,
    pub(super) points: &'a [&'a Point],
    pub(super) rows: &'a mut Sorter,
}

/// The division of a volume into chunks.
pub(super) struct ChunkGrid {
    bounds: VoxelBox,
    size: [i64; 3],
    resolution: Resolution,
}

impl ChunkGrid {
    pub(super) fn new(bounds: VoxelBox, size: [i64; 3], resolution: Resolution) -> Self {
        Self { bounds, size, resolution }
    }

    /// Returns the number of the chunk that holds a voxel.
    fn number(&self, voxel: VoxelPos) -> u64 {
        let cells = |voxels: &VoxelBox| voxels.cells(self.bounds.min, self.size);
        if self.bounds.contains(voxel) {
            cells(&self.bounds).index(cells(&VoxelBox::of_voxel(voxel)).min) as u64
        } else {
            OUTSIDE
        }
    }

    /// Calls `ask` with the voxels of `points` in all `rows`, one chunk at a time and several chunks in
    /// parallel.
    ///
    /// `inspect` sees each group of answers as it arrives. The result holds all answers, in the order of the
    /// rows and their points. A point that has no position gets no answer.
    pub(super) async fn look_up<
        T: Serialize + Send + 'static,
        F: Future<Output = Result<Vec<T>>> + Send + 'static,
    >(
        &self,
        scratch: &Path,
        PointsInRows { definition, points, rows }: PointsInRows<'_>,
        progress: Progress<'_>,
        ask: impl Fn(Vec<VoxelPos>) -> F,
        mut inspect: impl FnMut(&[T]) -> Result<()>,
    ) -> Result<Sorter> {
        let mut questions = Sorter::new(scratch)?;
        let mut answers = Sorter::new(scratch)?;
        let mut rows = rows.sorted()?;
        let mut total = 0;
        while let Some((_, bytes)) = rows.next()? {
            let row: Row = decode(bytes)?;
            for position in points.iter().filter_map(|point| point.position(&row)) {
                let voxel = voxel_at(position, definition.resolution, self.resolution);
                questions.push((self.number(voxel), total), &voxel)?;
                total += 1;
            }
        }
        let mut questions = questions.sorted()?;
        let mut read_outcome = Ok(());
        let mut write_outcome = Ok(());
        let mut done = 0;
        let mut next_group = || {
            let chunk = questions.next_key().map(|key| key.0);
            let mut numbers = Vec::new();
            let mut voxels = Vec::new();
            while let Some((_, number)) =
                questions.next_key().filter(|key| Some(key.0) == chunk && numbers.len() < MOST_AT_ONCE)
            {
                numbers.push(number);
                voxels.push(questions.next_value()?);
            }
            Ok(chunk.map(|_| (numbers, voxels)))
        };
        let groups = std::iter::from_fn(|| next_group().map_err(|error| read_outcome = Err(error)).ok()?);
        let job = |(numbers, voxels): (Vec<u64>, Vec<VoxelPos>)| {
            let asked = ask(voxels);
            async move { asked.await.map(|found| (numbers, found)) }
        };
        let collect = |(numbers, found): (Vec<u64>, Vec<T>)| {
            done += numbers.len() as u64;
            progress("looking up points", done, total);
            if write_outcome.is_ok() {
                write_outcome = inspect(&found).and_then(|()| {
                    numbers
                        .into_iter()
                        .zip(found)
                        .try_for_each(|(number, answer)| answers.push((number, 0), &answer))
                });
            }
        };
        in_parallel(groups, job, collect).await?;
        read_outcome.and(write_outcome).map(|()| answers)
    }
}

/// Returns the [`Binding`] of each bound point in the order of the rows, and a sorter whose keys are their
/// supervoxels.
pub(super) async fn bind_all(
    graph: &Arc<Graph>,
    scratch: &Path,
    definition: &Definition,
    rows: &mut Sorter,
    progress: Progress<'_>,
) -> Result<(Sorter, Sorter)> {
    let scale = &graph.volume().scales()[0];
    let mut supervoxels = Sorter::new(scratch)?;
    let chunks = ChunkGrid::new(scale.bounds(), scale.chunk_size(), graph.layout().resolution());
    let ask = |voxels: Vec<VoxelPos>| {
        let graph = graph.clone();
        async move { bind(&graph, &voxels).await }
    };
    let inspect = |found: &[Binding]| {
        distinct(found.iter().map(|binding| binding.supervoxel))
            .into_iter()
            .filter(|&id| id > 0)
            .try_for_each(|id| supervoxels.push_encoded((id, 0), &[]))
    };
    let points = Vec::from_iter(definition.bound());
    let wanted = PointsInRows { definition, points: &points, rows };
    let bindings = chunks.look_up(scratch, wanted, progress, ask, inspect).await?;
    Ok((bindings, supervoxels))
}
