//! Moves imported points from another alignment of the images into that of the graph.

use std::array::from_fn;
use std::path::Path;

use graph::{Progress, Result};
use volume::{Array, VoxelBox, VoxelPos};

use super::columns::IN_FILE;
use super::lookup::{ChunkGrid, PointsInRows};
use super::options::Displacement;
use crate::model::{Definition, Kind, Point, Row};
use crate::storage::{Sorter, decode};

/// The field is read in boxes of at most this many cells.
const FIELD_CHUNK: [i64; 3] = [256, 256, 32];

/// Reads the vectors of some cells, which must all be in one chunk or all be outside the field.
///
/// A cell has no vector if it is outside the field, or if a component is not finite.
fn vectors_at(field: &Array, cells: &[VoxelPos]) -> Result<Vec<Option<[f32; 3]>>> {
    if !field.bounds().contains(cells[0]) {
        return Ok(vec![None; cells.len()]);
    }
    let along = |axis: usize| cells.iter().map(move |cell| cell[axis]);
    let bounding_box = VoxelBox {
        min: from_fn(|axis| along(axis).min().unwrap_or(0)),
        max: from_fn(|axis| along(axis).max().unwrap_or(0) + 1),
    };
    let channels = (0..field.channels())
        .map(|channel| field.floats(channel, bounding_box))
        .collect::<volume::Result<Vec<_>>>()?;
    let vector =
        |&cell: &VoxelPos| from_fn(|axis| channels.get(axis).map_or(0.0, |channel| channel.get(cell)));
    Ok(cells
        .iter()
        .map(vector)
        .map(|vector: [f32; 3]| vector.iter().all(|part| part.is_finite()).then_some(vector))
        .collect())
}

/// Returns the rows with their points moved, and the number of points that had no vector.
///
/// The original positions are kept in columns of their own.
pub(super) async fn displace(
    displacement: &Displacement,
    scratch: &Path,
    definition: &Definition,
    mut rows: Sorter,
    progress: Progress<'_>,
) -> Result<(Sorter, u64)> {
    let field = &displacement.field;
    if !(2..=3).contains(&field.channels()) {
        return Err(field
            .invalid(format!(
                "has {} channels, but a displacement field has x and y, and perhaps z",
                field.channels()
            ))
            .into());
    }
    let chunks = ChunkGrid::new(field.bounds(), FIELD_CHUNK, displacement.cell_size);
    let points = Vec::from_iter(&definition.points);
    let ask = |cells: Vec<VoxelPos>| {
        let field = field.clone();
        async move { vectors_at(&field, &cells) }
    };
    let wanted = PointsInRows { definition, points: &points, rows: &mut rows };
    let mut vectors = chunks.look_up(scratch, wanted, progress, ask, |_| Ok(())).await?;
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
            let Some(position) = point.position(&row) else { continue };
            let Some(x) = *original else { continue };
            definition.set_position(&Point { x, ..(*point).clone() }, &mut row, position);
            let vector: Option<[f32; 3]> = vectors.next_value()?;
            unmoved += u64::from(vector.is_none());
            // Integer positions are rounded down when they are set, so adding a half rounds to the nearest.
            let rounding = if definition.columns[point.x].kind == Kind::Int { 0.5 } else { 0.0 };
            let shift = |axis: usize| {
                f64::from(vector.unwrap_or_default()[axis]) * displacement.unit.0[axis]
                    / definition.resolution.0[axis]
            };
            definition.set_position(point, &mut row, from_fn(|axis| position[axis] + shift(axis) + rounding));
        }
        definition.fill_centre(&mut row);
        moved.push(key, &row)?;
    }
    Ok((moved, unmoved))
}
