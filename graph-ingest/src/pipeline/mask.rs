//! The user's mask: a volume that is zero wherever there shall be no supervoxels.

use std::array::from_fn;

use graph::Result;
use volume::{Array, Grid, VoxelBox, VoxelPos};

use super::values::describe_shape;

pub(super) struct Mask {
    array: Array,
    /// The lowest voxel of the volume that is masked.
    origin: VoxelPos,
    /// How many voxels of that volume one voxel of the mask spans along each axis.
    factors: [i64; 3],
}

impl Mask {
    /// Lays a mask over the volume `bounds`. The mask may be coarser, by a whole factor on each axis.
    pub(super) fn fit(array: Array, bounds: VoxelBox) -> Result<Self> {
        let fine = bounds.shape();
        let coarse = array.bounds().shape();
        let factors: [usize; 3] = from_fn(|axis| fine[axis].div_ceil(coarse[axis]));
        if (0..3).any(|axis| fine[axis].div_ceil(factors[axis]) != coarse[axis]) {
            let problem =
                format!("has {}, which is not {fine:?} or a whole part of that", describe_shape(&array));
            return Err(array.invalid(problem).into());
        }
        Ok(Self {
            array: array.moved_to([0; 3]),
            origin: bounds.min,
            factors: factors.map(|factor| factor as i64),
        })
    }

    /// Returns text that changes when the mask is replaced.
    pub(super) fn identity(&self) -> String {
        self.array.identity()
    }

    /// Returns whether the mask lets each voxel of a box be part of a supervoxel.
    pub(super) fn kept(&self, voxels: VoxelBox) -> Result<Grid<bool>> {
        let coarse = self.array.floats(0, voxels.cells(self.origin, self.factors))?;
        let is_kept =
            |voxel| coarse.get(VoxelBox::of_voxel(voxel).cells(self.origin, self.factors).min).abs() > 0.0;
        Ok(Grid::from_fn(voxels, is_kept))
    }
}
