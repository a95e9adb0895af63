//! Positions and boxes of voxels. The order of three coordinates is always x, y, z.

use std::array::from_fn;
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The position of a voxel, counted in voxels of its scale. It includes the volume's offset.
pub type VoxelPos = [i64; 3];

/// A position in nanometres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PointNm(pub [f64; 3]);

/// The size of a voxel in nanometres.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resolution(pub [f64; 3]);

impl Resolution {
    /// Returns the voxel that contains `point`.
    pub fn voxel_at(self, point: PointNm) -> VoxelPos {
        from_fn(|axis| (point.0[axis] / self.0[axis]).floor() as i64)
    }

    /// Returns the centre of a box in nanometres.
    pub fn centre(self, voxels: &VoxelBox) -> PointNm {
        PointNm(from_fn(|axis| (voxels.min[axis] + voxels.max[axis]) as f64 / 2.0 * self.0[axis]))
    }

    /// Returns the lowest corner of a voxel in nanometres.
    pub fn corner(self, voxel: VoxelPos) -> PointNm {
        PointNm(from_fn(|axis| voxel[axis] as f64 * self.0[axis]))
    }
}

/// A box of voxels, from `min` up to but not including `max`.
///
/// ```
/// use chunkedgraph_volume::VoxelBox;
///
/// let cutout: VoxelBox = "60-70_0-4_0-2".parse()?;
/// assert_eq!(cutout.shape(), [10, 4, 2]);
/// // In a grid of 64 × 64 × 64 chunks, the cutout touches two chunks along x.
/// assert_eq!(cutout.cells([0; 3], [64; 3]), VoxelBox { min: [0, 0, 0], max: [2, 1, 1] });
/// # Ok::<(), String>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VoxelBox {
    /// The lowest voxel.
    pub min: VoxelPos,
    /// The position just beyond the highest voxel, on every axis.
    pub max: VoxelPos,
}

impl VoxelBox {
    /// Returns the box that contains only `voxel`.
    pub fn of_voxel(voxel: VoxelPos) -> Self {
        Self { min: voxel, max: voxel.map(|at| at + 1) }
    }

    /// Returns the smallest box that contains all of `voxels`. It is empty if there are none.
    pub fn around(voxels: impl IntoIterator<Item = VoxelPos>) -> Self {
        let hull = voxels.into_iter().map(Self::of_voxel).reduce(|a, b| Self {
            min: from_fn(|axis| a.min[axis].min(b.min[axis])),
            max: from_fn(|axis| a.max[axis].max(b.max[axis])),
        });
        hull.unwrap_or(Self { min: [0; 3], max: [0; 3] })
    }

    /// Returns the box with the same extent in x and y that covers only the section `z`.
    #[must_use]
    pub fn plane(self, z: i64) -> Self {
        self.layer(2, z)
    }

    /// Returns the box's first and last layer of voxels along `axis`, which is 0, 1 or 2 for x, y or z.
    ///
    /// # Panics
    ///
    /// Panics if `axis` is above 2.
    pub fn faces(self, axis: usize) -> [Self; 2] {
        [self.layer(axis, self.min[axis]), self.layer(axis, self.max[axis] - 1)]
    }

    fn layer(mut self, axis: usize, at: i64) -> Self {
        self.min[axis] = at;
        self.max[axis] = at + 1;
        self
    }

    /// The number of voxels along each axis.
    pub fn shape(&self) -> [usize; 3] {
        from_fn(|axis| (self.max[axis] - self.min[axis]).max(0) as usize)
    }

    /// The number of voxels in the box.
    pub fn count(&self) -> usize {
        self.shape().iter().product()
    }

    /// Whether the box contains no voxel.
    pub fn is_empty(&self) -> bool {
        self.shape().contains(&0)
    }

    /// Whether the box contains `voxel`.
    pub fn contains(&self, voxel: VoxelPos) -> bool {
        (0..3).all(|axis| (self.min[axis]..self.max[axis]).contains(&voxel[axis]))
    }

    /// Returns the index of `voxel`, which must be in the box, in a flat array of the box with x varying
    /// fastest.
    pub fn index(&self, voxel: VoxelPos) -> usize {
        let [width, height, _] = self.shape();
        let [x, y, z] = from_fn(|axis| (voxel[axis] - self.min[axis]) as usize);
        x + width * (y + height * z)
    }

    /// Returns the voxel that has the given [index](Self::index).
    ///
    /// # Panics
    ///
    /// Panics if the box has no extent in x or y.
    pub fn position(&self, index: usize) -> VoxelPos {
        let [width, height, _] = self.shape();
        let steps = [index % width, index / width % height, index / width / height];
        from_fn(|axis| self.min[axis] + steps[axis] as i64)
    }

    /// Returns the range of [indices](Self::index) for each row of `part`, which must lie within this box. A
    /// row runs along x.
    pub fn rows(self, part: Self) -> impl Iterator<Item = Range<usize>> {
        let [width, height, _] = self.shape();
        let [length, rows, planes] = part.shape();
        let first = if part.is_empty() { 0 } else { self.index(part.min) };
        let planes = if part.is_empty() { 0 } else { planes };
        let starts = (0..planes).flat_map(move |z| (0..rows).map(move |y| first + width * (y + height * z)));
        starts.map(move |start| start..start + length)
    }

    /// Returns the box of the voxels that are in both boxes. It may be empty.
    #[must_use]
    pub fn intersect(&self, other: &Self) -> Self {
        Self {
            min: from_fn(|a| self.min[a].max(other.min[a])),
            max: from_fn(|a| self.max[a].min(other.max[a])),
        }
    }

    /// Returns the box with `margin` more voxels on both sides of each axis. A negative margin shrinks it.
    #[must_use]
    pub fn grow(&self, margin: [i64; 3]) -> Self {
        Self { min: from_fn(|a| self.min[a] - margin[a]), max: from_fn(|a| self.max[a] + margin[a]) }
    }

    /// Returns the positions of the grid cells that the box touches. The grid starts at `origin`, and its
    /// cells have the size `cell`.
    ///
    /// # Panics
    ///
    /// Panics if a side of `cell` is 0.
    #[must_use]
    pub fn cells(&self, origin: VoxelPos, cell: [i64; 3]) -> Self {
        Self {
            min: from_fn(|a| (self.min[a] - origin[a]).div_euclid(cell[a])),
            max: from_fn(|a| (self.max[a] - origin[a] + cell[a] - 1).div_euclid(cell[a])),
        }
    }

    /// Returns the voxels of the cell at `position`, in a grid that starts at `origin` and has cells of the
    /// size `cell`.
    pub fn of_cell(position: [i64; 3], origin: VoxelPos, cell: [i64; 3]) -> Self {
        let min: VoxelPos = from_fn(|a| origin[a] + position[a] * cell[a]);
        Self { min, max: from_fn(|a| min[a] + cell[a]) }
    }
}

impl std::fmt::Display for VoxelBox {
    /// Writes `x0-x1_y0-y1_z0-z1`, the form of the `bounds` parameter and of the names of precomputed chunks.
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [x0, y0, z0] = self.min;
        let [x1, y1, z1] = self.max;
        write!(f, "{x0}-{x1}_{y0}-{y1}_{z0}-{z1}")
    }
}

impl std::str::FromStr for VoxelBox {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FARTHEST: i64 = 1 << 40;
        let span = |part: &str| {
            // The first character may be a minus sign.
            let dash = part.get(1..)?.find('-')? + 1;
            let low: i64 = part[..dash].parse().ok()?;
            let high: i64 = part[dash + 1..].parse().ok()?;
            (-FARTHEST <= low && low <= high && high <= FARTHEST).then_some((low, high))
        };
        match text.split('_').map(span).collect::<Option<Vec<_>>>().as_deref() {
            Some(&[x, y, z]) => Ok(Self { min: [x.0, y.0, z.0], max: [x.1, y.1, z.1] }),
            _ => {
                Err("must read x0-x1_y0-y1_z0-z1, in whole voxels within ±2^40, each lower end first".into())
            }
        }
    }
}

/// Iterates over every position in a box, with x varying fastest.
pub fn grid_positions(cells: VoxelBox) -> impl Iterator<Item = [i64; 3]> + Send {
    let VoxelBox { min, max } = cells;
    (min[2]..max[2])
        .flat_map(move |z| (min[1]..max[1]).flat_map(move |y| (min[0]..max[0]).map(move |x| [x, y, z])))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_may_be_negative_but_not_absurd() {
        assert_eq!("-8--2_-1-5_0-0".parse(), Ok(VoxelBox { min: [-8, -1, 0], max: [-2, 5, 0] }));
        for bad in
            ["", "1-2_3-4", "2-1_0-1_0-1", "0-1_0-1_0-1_0-1", "é-1_0-1_0-1", "0-9223372036854775807_0-1_0-1"]
        {
            assert!(bad.parse::<VoxelBox>().is_err(), "{bad}");
        }
    }

    #[test]
    fn the_faces_are_the_outermost_layers_within_the_box() {
        let faces = VoxelBox { min: [1, -2, 3], max: [4, 5, 6] }.faces(1);
        assert_eq!(faces.map(|face| face.to_string()), ["1-4_-2--1_3-6", "1-4_4-5_3-6"]);
    }

    #[test]
    fn a_box_widens_to_whole_cells() {
        let cells = VoxelBox { min: [9, 10, 19], max: [11, 20, 21] }.cells([10; 3], [10; 3]);
        assert_eq!(cells, VoxelBox { min: [-1, 0, 0], max: [1, 1, 2] });
    }
}
