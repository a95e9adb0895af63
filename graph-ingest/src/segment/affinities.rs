//! The links between neighbouring voxels, as integers, so that sums do not depend on their order.

use volume::{Grid, VoxelBox};

/// An affinity of 1. Every 8-bit affinity is a whole part of it.
pub(crate) const ONE: u16 = 255 * 128;
/// The weight of a link whose affinity is 0. Smoothing then reaches into membranes too.
pub(crate) const FLOOR: u16 = ONE / 20;

/// For x, y and z, each voxel's link to the previous voxel: its affinity plus [`FLOOR`], or 0 for no link.
///
/// The first voxels of the box have no link. So the link to the *next* voxel is simply a stride further on.
pub(crate) struct Affinities {
    pub(crate) bounds: VoxelBox,
    pub(crate) weights: [Vec<u16>; 3],
}

/// The layer of `voxels` that comes first along `axis`.
pub(crate) fn lower_face(mut voxels: VoxelBox, axis: usize) -> VoxelBox {
    voxels.max[axis] = voxels.min[axis] + 1;
    voxels
}

/// A value that is no affinity, beyond rounding errors.
pub(crate) fn stray_value(values: &[f32]) -> Option<f32> {
    let is_stray = |value: &f32| !(-0.01..=1.01).contains(value);
    // Counting has no early exit, so it is vectorized.
    let block = values.chunks(1024).find(|block| block.iter().filter(|value| is_stray(value)).count() > 0)?;
    block.iter().copied().find(is_stray)
}

pub(crate) fn strides(bounds: VoxelBox) -> [usize; 3] {
    let [width, height, _] = bounds.shape();
    [1, width, width * height]
}

/// Adding 2^23 leaves the nearest whole number in the low bits. Unlike a cast, that is vectorized.
fn rounded(value: f32) -> u16 {
    (value + 8_388_608.0).to_bits() as u16
}

impl Affinities {
    /// `channel` gives the affinities along an axis, from 0 to 1.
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
            bounds.rows(lower_face(bounds, axis)).for_each(|row| weights[row].fill(0));
        }
        Ok(Self { bounds, weights })
    }

    /// Removes every link of the voxels that are not `kept`, which has a value for each.
    pub(crate) fn keep(&mut self, kept: impl Iterator<Item = bool>) {
        let strides = strides(self.bounds);
        for (voxel, _) in kept.enumerate().filter(|&(_, is_kept)| !is_kept) {
            for (weights, stride) in self.weights.iter_mut().zip(strides) {
                (weights[voxel], weights[voxel + stride]) = (0, 0);
            }
        }
    }

    /// The affinities along an axis, from 0 to 255.
    pub(crate) fn levels(&self, axis: usize, part: VoxelBox) -> Grid<f32> {
        let weights = self.bounds.rows(part).flat_map(|row| &self.weights[axis][row]);
        let level = |weight: &u16| f32::from(weight.saturating_sub(FLOOR)) / f32::from(ONE / 255);
        Grid { bounds: part, values: weights.map(level).collect() }
    }
}
