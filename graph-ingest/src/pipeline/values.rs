//! Reads the user's arrays as affinities or as grey values, and refuses values that cannot be those.

use graph::Result;
use volume::{Array, Grid, Number, VoxelBox};

use crate::segment::affinities::first_out_of_range;

/// Describes an array's shape for an error message.
pub(super) fn describe_shape(array: &Array) -> String {
    let [x, y, z] = array.bounds().shape();
    format!("{x} × {y} × {z} voxels (x, y, z)")
}

/// Reads one channel of affinities, as values from 0 to 1. Integers of 8 or 16 bits are scaled to that range.
pub(super) fn read_affinities(array: &Array, channel: usize, bounds: VoxelBox) -> Result<Grid<f32>> {
    let mut grid = array.floats(channel, bounds)?;
    if let Number::Unsigned(size @ (1 | 2)) = array.number() {
        let step = 1.0 / ((1 << (8 * size)) - 1) as f32;
        grid.values.iter_mut().for_each(|value| *value *= step);
    } else if let Some(value) = first_out_of_range(&grid.values) {
        let problem =
            format!("holds {value} within {bounds}, but affinities are from 0 to 1, or 8-bit integers");
        return Err(array.invalid(problem).into());
    }
    Ok(grid)
}

/// Reads the grey values of an image. An image that was saved as RGB is accepted if its colour channels are
/// equal.
pub(super) fn read_grey(image: &Array, bounds: VoxelBox) -> Result<Grid<f32>> {
    let grey = image.floats(0, bounds)?;
    let channels = image.channels();
    if let Some(index) = grey.values.iter().position(|value| !value.is_finite()) {
        return Err(image
            .invalid(format!("holds {} at the voxel {:?}", grey.values[index], bounds.position(index)))
            .into());
    }
    // The last of two or four channels is taken for opacity if all its values are equal.
    for channel in 1..channels {
        let other = image.floats(channel, bounds)?;
        let is_opacity = matches!((channel, channels), (1, 2) | (3, 4))
            && other.values.iter().all(|value| *value == other.values[0]);
        if other != grey && !is_opacity {
            let problem =
                format!("has {channels} channels that differ, as an RGB image does, but it must be grey");
            return Err(image.invalid(problem).into());
        }
    }
    Ok(grey)
}
