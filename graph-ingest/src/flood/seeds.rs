//! Chooses the seeds for flood filling, which are the voxels farthest from the edges in the image.

use volume::{Grid, Resolution, VoxelBox, VoxelPos};

/// A voxel is on an edge if its gradient is above the local mean, taken with a Gaussian of this width in
/// voxels.
const THRESHOLD_SIGMA: f32 = 49.0 / 6.0;
/// A seed must be at least as far from the edges as all voxels within this radius.
const PEAK_RADIUS: usize = 3;

/// Replaces each value with a function of the window around it along an axis. Beyond each end of a line, its
/// last value is repeated.
fn slide(grid: &mut Grid<f32>, axis: usize, radius: usize, of_window: impl Fn(&[f32]) -> f32) {
    let mut padded = Vec::new();
    grid.each_line(axis, |line| {
        padded.clear();
        padded.resize(radius, line[0]);
        padded.extend_from_slice(line);
        padded.resize(line.len() + 2 * radius, line[line.len() - 1]);
        line.iter_mut()
            .zip(padded.windows(2 * radius + 1))
            .for_each(|(value, window)| *value = of_window(window));
    });
}

fn convolve(grid: &mut Grid<f32>, axis: usize, kernel: &[f32]) {
    slide(grid, axis, kernel.len() / 2, |window| {
        window.iter().zip(kernel).map(|(value, weight)| value * weight).sum()
    });
}

/// Returns the magnitude of the gradient, computed with the Sobel filter.
fn edges(image: &Grid<f32>) -> Grid<f32> {
    let mut squares = Grid::<f32>::background(image.bounds);
    for along in 0..3 {
        let mut slope = image.clone();
        (0..3).for_each(|axis| {
            convolve(&mut slope, axis, if axis == along { &[-1.0, 0.0, 1.0] } else { &[1.0, 2.0, 1.0] })
        });
        squares.values.iter_mut().zip(slope.values).for_each(|(sum, slope)| *sum += slope * slope);
    }
    squares.map(f32::sqrt)
}

/// Returns the seeds within `centres`, in raster order. Voxels that are not tissue count as edges. If the
/// distance from the edges keeps rising beyond `centres`, the seed lies at their rim.
pub(super) fn seeds(
    image: &Grid<f32>,
    is_tissue: &Grid<bool>,
    centres: VoxelBox,
    resolution: Resolution,
) -> Vec<VoxelPos> {
    let edges = edges(image);
    let reach = (3.0 * THRESHOLD_SIGMA) as i32;
    let bell =
        Vec::from_iter((-reach..=reach).map(|at| (-(at as f32 / THRESHOLD_SIGMA).powi(2) / 2.0).exp()));
    let bell = Vec::from_iter(bell.iter().map(|weight| weight / bell.iter().sum::<f32>()));
    let mut local_mean = edges.clone();
    (0..3).for_each(|axis| convolve(&mut local_mean, axis, &bell));
    let mut is_smooth = is_tissue.clone();
    for (is_smooth, (edge, local_mean)) in
        is_smooth.values.iter_mut().zip(edges.values.into_iter().zip(local_mean.values))
    {
        *is_smooth &= edge <= local_mean;
    }
    let depths = is_smooth.depths(resolution).crop(centres);
    let mut highest = depths.clone();
    (0..3).for_each(|axis| {
        slide(&mut highest, axis, PEAK_RADIUS, |window| window.iter().copied().fold(0.0, f32::max))
    });
    let is_peak =
        |&index: &usize| depths.values[index] > 0.0 && depths.values[index] == highest.values[index];
    (0..depths.values.len()).filter(is_peak).map(|index| centres.position(index)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_room_has_a_seed_in_its_middle() {
        let walls = |voxel: VoxelPos| if voxel.iter().any(|at| at % 16 == 0) { -2.0 } else { 1.0 };
        let image = Grid::from_fn(VoxelBox { min: [0; 3], max: [33, 33, 17] }, walls);
        assert_eq!(
            seeds(&image, &image.map(|_| true), image.bounds, Resolution([8.0; 3])),
            [[8, 8, 8], [24, 8, 8], [8, 24, 8], [24, 24, 8]]
        );
    }
}
