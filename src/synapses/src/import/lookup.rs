//! Looks all points up in a volume, reading each of its chunks once.

use std::array::from_fn;
use std::path::Path;
use std::sync::Arc;

use graph::{Progress, Result, distinct, in_parallel};
use serde::Serialize;
use volume::{Array, Resolution, VoxelBox, VoxelPos};

use super::reader::IN_FILE;
use crate::Tables;
use crate::binding::{bind, voxel_at};
use crate::definition::{Definition, Point};
use crate::sorter::{Sorter, decode};
use crate::value::{Kind, Row};

/// More points than this in one chunk are looked up in several goes.
const MOST_AT_ONCE: usize = 1 << 20;
const FIELD_CHUNK: [i64; 3] = [256, 256, 32];
const OUTSIDE: u64 = u64::MAX;

/// A volume of vectors that lead from the file's alignment to the graph's. A point takes that of the cell which it is in.
#[derive(Clone)]
pub struct Displacement {
    /// Its channels are x and y, and perhaps z.
    pub field: Arc<Array>,
    /// The size of its cells.
    pub cell_size: Resolution,
    /// The nanometres in one unit of a vector.
    pub unit: Resolution,
}

/// A volume's chunks.
struct Chunks {
    bounds: VoxelBox,
    size: [i64; 3],
    resolution: Resolution,
}

impl Chunks {
    fn number(&self, voxel: VoxelPos) -> u64 {
        let cells = |voxels: &VoxelBox| voxels.cells(self.bounds.min, self.size);
        if self.bounds.contains(voxel) {
            cells(&self.bounds).index(cells(&VoxelBox::of_voxel(voxel)).min) as u64
        } else {
            OUTSIDE
        }
    }

    /// Asks about the voxels of one chunk at a time. The answers come in the order of the rows and their points.
    async fn look_up<T: Serialize + Send + 'static, F: Future<Output = Result<Vec<T>>> + Send + 'static>(
        &self,
        (scratch, progress): (&Path, Progress<'_>),
        (definition, points, rows): (&Definition, &[&Point], &mut Sorter),
        ask: impl Fn(Vec<VoxelPos>) -> F,
        mut note: impl FnMut(&[T]) -> Result<()>,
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
        let mut unread = Ok(());
        let mut unwritten = Ok(());
        let mut done = 0;
        let mut next_group = || {
            let chunk = questions.next_key().map(|key| key.0);
            let mut group = (Vec::new(), Vec::new());
            while let Some((_, number)) =
                questions.next_key().filter(|key| Some(key.0) == chunk && group.0.len() < MOST_AT_ONCE)
            {
                group.0.push(number);
                group.1.push(questions.next_value()?);
            }
            Ok(chunk.map(|_| group))
        };
        let groups = std::iter::from_fn(|| next_group().map_err(|error| unread = Err(error)).ok()?);
        let job = |(numbers, voxels): (Vec<u64>, Vec<VoxelPos>)| {
            let asked = ask(voxels);
            async move { asked.await.map(|found| (numbers, found)) }
        };
        let collect = |(numbers, found): (Vec<u64>, Vec<T>)| {
            done += numbers.len() as u64;
            progress("looking up points", done, total);
            if unwritten.is_ok() {
                unwritten = note(&found).and_then(|()| {
                    numbers
                        .into_iter()
                        .zip(found)
                        .try_for_each(|(number, answer)| answers.push((number, 0), &answer))
                });
            }
        };
        in_parallel(groups, job, collect).await?;
        unread.and(unwritten).map(|()| answers)
    }
}

/// The binding of each bound point, and the supervoxels among them.
pub(super) async fn bind_all(
    tables: &Tables,
    definition: &Definition,
    rows: &mut Sorter,
    progress: Progress<'_>,
) -> Result<(Sorter, Sorter)> {
    let scale = &tables.graph.volume().scales()[0];
    let mut supervoxels = Sorter::new(&tables.scratch)?;
    let chunks = Chunks {
        bounds: scale.bounds(),
        size: scale.chunk_size(),
        resolution: tables.graph.layout().resolution(),
    };
    let ask = |voxels: Vec<VoxelPos>| {
        let graph = tables.graph.clone();
        async move { bind(&graph, &voxels).await }
    };
    let note = |found: &[crate::binding::Binding]| {
        distinct(found.iter().map(|binding| binding.supervoxel))
            .into_iter()
            .filter(|&id| id > 0)
            .try_for_each(|id| supervoxels.push_encoded((id, 0), &[]))
    };
    let bindings = chunks
        .look_up(
            (&tables.scratch, progress),
            (definition, &Vec::from_iter(definition.bound()), rows),
            ask,
            note,
        )
        .await?;
    Ok((bindings, supervoxels))
}

impl Displacement {
    /// The vectors of some cells of one chunk.
    fn vectors(&self, cells: &[VoxelPos]) -> Result<Vec<Option<[f32; 3]>>> {
        if !self.field.bounds().contains(cells[0]) {
            return Ok(vec![None; cells.len()]);
        }
        let along = |axis: usize| cells.iter().map(move |cell| cell[axis]);
        let hull = VoxelBox {
            min: from_fn(|axis| along(axis).min().unwrap_or(0)),
            max: from_fn(|axis| along(axis).max().unwrap_or(0) + 1),
        };
        let channels = (0..self.field.channels())
            .map(|channel| self.field.floats(channel, hull))
            .collect::<volume::Result<Vec<_>>>()?;
        let vector =
            |&cell: &VoxelPos| from_fn(|axis| channels.get(axis).map_or(0.0, |channel| channel.get(cell)));
        Ok(cells
            .iter()
            .map(vector)
            .map(|vector: [f32; 3]| vector.iter().all(|part| part.is_finite()).then_some(vector))
            .collect())
    }

    /// The rows with their points moved, and how many had no vector.
    pub(super) async fn move_all(
        &self,
        scratch: &Path,
        definition: &Definition,
        mut rows: Sorter,
        progress: Progress<'_>,
    ) -> Result<(Sorter, u64)> {
        if !(2..=3).contains(&self.field.channels()) {
            return Err(self
                .field
                .invalid(format!(
                    "has {} channels, but a displacement field has x and y, and perhaps z",
                    self.field.channels()
                ))
                .into());
        }
        let chunks = Chunks { bounds: self.field.bounds(), size: FIELD_CHUNK, resolution: self.cell_size };
        let points = Vec::from_iter(&definition.points);
        let ask = |cells: Vec<VoxelPos>| {
            let own = self.clone();
            async move { own.vectors(&cells) }
        };
        let mut vectors =
            chunks.look_up((scratch, progress), (definition, &points, &mut rows), ask, |_| Ok(())).await?;
        let mut vectors = vectors.sorted()?;
        let mut rows = rows.sorted()?;
        let mut moved = Sorter::new(scratch)?;
        let mut unmoved = 0;
        let originals = Vec::from_iter(
            points.iter().map(|point| definition.column(&format!("{}_position{IN_FILE}_x", point.name))),
        );
        while let Some((key, bytes)) = rows.next()? {
            let mut row: Row = decode(bytes)?;
            for (point, original) in points.iter().zip(&originals) {
                let (Some(position), &Some(x)) = (point.position(&row), original) else { continue };
                definition.set_position(&Point { x, ..(*point).clone() }, &mut row, position);
                let vector: Option<[f32; 3]> = vectors.next_value()?;
                unmoved += u64::from(vector.is_none());
                let rounding = if definition.columns[point.x].kind == Kind::Int { 0.5 } else { 0.0 };
                let shift = |axis: usize| {
                    f64::from(vector.unwrap_or_default()[axis]) * self.unit.0[axis]
                        / definition.resolution.0[axis]
                };
                definition.set_position(
                    point,
                    &mut row,
                    from_fn(|axis| position[axis] + shift(axis) + rounding),
                );
            }
            definition.fill_centre(&mut row);
            moved.push(key, &row)?;
        }
        Ok((moved, unmoved))
    }
}
