//! The affinities between neighbouring voxels. They are stored as integers, so that a sum does not depend on
//! the order of its terms.

use volume::{Grid, VoxelBox, VoxelPos};

/// The integer that stands for an affinity of 1. It is a multiple of 255, so 8-bit affinities convert
/// exactly.
pub(crate) const ONE: u16 = 255 * 128;
/// The weight of a link whose affinity is 0. It is above zero, so that smoothing also reaches into membranes.
pub(super) const FLOOR: u16 = ONE / 20;

/// For x, y and z, the weight of each voxel's link to the previous voxel. A weight is the affinity plus
/// [`FLOOR`], or 0 if there is no link.
///
/// The first voxels of the box have no link, and each array is padded with zeros. So the link to the *next*
/// voxel is always found one stride further on.
pub(crate) struct Affinities {
    pub(super) bounds: VoxelBox,
    pub(super) weights: [Vec<u16>; 3],
}

/// Converts an affinity in units of 1 / [`ONE`] to the range from 0 to 255.
pub(crate) fn level_of(affinity: u16) -> f32 {
    f32::from(affinity) / f32::from(ONE / 255)
}

/// Returns the first value that is outside the range from 0 to 1 by more than a rounding error.
pub(crate) fn first_out_of_range(values: &[f32]) -> Option<f32> {
    let is_out_of_range = |value: &f32| !(-0.01..=1.01).contains(value);
    // The compiler vectorizes a count, because unlike a search it has no early exit.
    let block =
        values.chunks(1024).find(|block| block.iter().filter(|value| is_out_of_range(value)).count() > 0)?;
    block.iter().copied().find(is_out_of_range)
}

/// Returns how far apart neighbours along x, y and z are in a flat array of the box.
pub(crate) fn strides(bounds: VoxelBox) -> [usize; 3] {
    let [width, height, _] = bounds.shape();
    [1, width, width * height]
}

/// Rounds by adding 2^23, which leaves the nearest whole number in the low bits. The compiler vectorizes
/// this, but not a cast.
fn rounded(value: f32) -> u16 {
    (value + 8_388_608.0).to_bits() as u16
}

impl Affinities {
    /// Calls `channel` for each axis, which must return the affinities along it as values from 0 to 1.
    pub(crate) fn new<E>(
        bounds: VoxelBox,
        mut channel: impl FnMut(usize) -> Result<Grid<f32>, E>,
    ) -> Result<Self, E> {
        let mut weights = [const { Vec::new() }; 3];
        for (axis, weights) in weights.iter_mut().enumerate() {
            let weight = |affinity: &f32| rounded(affinity.clamp(0.0, 1.0) * f32::from(ONE)) + FLOOR;
            weights.reserve_exact(bounds.count() + strides(bounds)[axis]);
            weights.extend(channel(axis)?.values.iter().map(weight));
            weights.resize(bounds.count() + strides(bounds)[axis], 0);
            let [lower_face, _] = bounds.faces(axis);
            bounds.rows(lower_face).for_each(|row| weights[row].fill(0));
        }
        Ok(Self { bounds, weights })
    }

    /// Removes all links of the voxels for which `kept` is false. It must have one value for each voxel.
    pub(crate) fn keep(&mut self, kept: impl Iterator<Item = bool>) {
        let strides = strides(self.bounds);
        for (voxel, _) in kept.enumerate().filter(|&(_, is_kept)| !is_kept) {
            for (weights, stride) in self.weights.iter_mut().zip(strides) {
                weights[voxel] = 0;
                weights[voxel + stride] = 0;
            }
        }
    }

    /// Returns the affinity of a voxel to the previous one along an axis, in units of 1 / [`ONE`].
    pub(crate) fn at(&self, voxel: VoxelPos, axis: usize) -> u16 {
        self.weights[axis][self.bounds.index(voxel)].saturating_sub(FLOOR)
    }

    /// Returns the affinities along an axis within `part`, as values from 0 to 255.
    pub(crate) fn levels(&self, axis: usize, part: VoxelBox) -> Grid<f32> {
        let weights = self.bounds.rows(part).flat_map(|row| &self.weights[axis][row]);
        let level = |weight: &u16| level_of(weight.saturating_sub(FLOOR));
        Grid { bounds: part, values: weights.map(level).collect() }
    }
}
