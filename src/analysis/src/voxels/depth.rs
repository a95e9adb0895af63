//! Computes the Euclidean distance transform of a body.

use volume::{Envelope, Resolution, VoxelBox};

use super::body::Body;

impl Body {
    /// Returns, for each slot, the distance in nanometres to the nearest voxel that is in `known` but not in
    /// the body.
    ///
    /// If the body fills `known`, the distance is measured to the nearest voxel outside that box instead.
    pub(crate) fn depths(&self, resolution: Resolution, known: VoxelBox) -> Vec<f32> {
        let known = if self.voxels().count() == known.count() { known.grow([1; 3]) } else { known };
        let mut squares = vec![f32::INFINITY; self.slots()];
        let mut line = Vec::new();
        let mut values = Vec::new();
        let mut envelope = Envelope::default();
        for (axis, size) in resolution.0.into_iter().enumerate() {
            for first in self.voxels().filter(|&slot| self.beside(slot, axis, -1).is_none()) {
                line.clear();
                line.extend(std::iter::successors(Some(first), |&slot| self.beside(slot, axis, 1)));
                values.clear();
                values.extend(line.iter().map(|&slot| squares[slot as usize]));
                let start = self.position(first)[axis];
                envelope.sweep(
                    &mut values,
                    size,
                    [start > known.min[axis], start + (line.len() as i64) < known.max[axis]],
                );
                line.iter().zip(&values).for_each(|(&slot, &low)| squares[slot as usize] = low);
            }
        }
        squares.into_iter().map(f32::sqrt).collect()
    }
}

#[cfg(test)]
mod tests {
    use volume::grid_positions;

    use super::*;
    use crate::points::distance;
    use crate::voxels::BodyBuilder;

    #[test]
    fn depths_equal_those_of_a_full_search() {
        let known = VoxelBox { min: [-9, 3, -2], max: [11, 14, 9] };
        let resolution = Resolution([4.0, 5.0, 11.0]);
        for (seed, gaps) in [2, 10, 100, 1000, u32::MAX].into_iter().enumerate() {
            let mut random = fastrand::Rng::with_seed(seed as u64);
            let mut bricks = BodyBuilder::default();
            let (mut outside, inside): (Vec<_>, Vec<_>) =
                grid_positions(known).partition(|_| random.u32(..gaps) == 0);
            if outside.is_empty() {
                outside.extend(grid_positions(known.grow([1; 3])).filter(|&voxel| !known.contains(voxel)));
            }
            inside.iter().for_each(|&voxel| bricks.add(voxel, 1));
            let body = bricks.build();
            let depths = body.depths(resolution, known);
            assert_eq!(body.voxels().count(), inside.len());
            for slot in body.voxels() {
                let here = resolution.corner(body.position(slot)).0;
                let gaps = outside.iter().map(|&voxel| distance(here, resolution.corner(voxel).0));
                assert!((f64::from(depths[slot as usize]) - gaps.fold(f64::MAX, f64::min)).abs() < 1e-3);
            }
        }
    }
}
