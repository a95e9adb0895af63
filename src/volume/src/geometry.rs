//! Positions and boxes of voxels. Triples are always x, y, z.

use std::array::from_fn;
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// A voxel's position in its scale, the volume's offset included.
pub type VoxelPos = [i64; 3];

/// A position in nanometres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PointNm(pub [f64; 3]);

/// The size of a voxel in nanometres.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resolution(pub [f64; 3]);

impl Resolution {
    /// The voxel that holds `point`.
    pub fn voxel_at(self, point: PointNm) -> VoxelPos {
        from_fn(|axis| (point.0[axis] / self.0[axis]).floor() as i64)
    }

    /// The middle of a box.
    pub fn centre(self, voxels: &VoxelBox) -> PointNm {
        PointNm(from_fn(|axis| (voxels.min[axis] + voxels.max[axis]) as f64 / 2.0 * self.0[axis]))
    }

    /// The lowest corner of a voxel.
    pub fn corner(self, voxel: VoxelPos) -> PointNm {
        PointNm(from_fn(|axis| voxel[axis] as f64 * self.0[axis]))
    }
}

/// The voxels from `min` up to, but not including, `max`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VoxelBox {
    /// The lowest voxel.
    pub min: VoxelPos,
    /// One beyond the highest voxel.
    pub max: VoxelPos,
}

impl VoxelBox {
    /// The box of one voxel.
    pub fn of_voxel(voxel: VoxelPos) -> Self {
        Self { min: voxel, max: voxel.map(|at| at + 1) }
    }

    /// The smallest box that holds some voxels. If there are none, it is empty.
    pub fn around(voxels: impl IntoIterator<Item = VoxelPos>) -> Self {
        let hull = voxels.into_iter().map(Self::of_voxel).reduce(|a, b| Self {
            min: from_fn(|axis| a.min[axis].min(b.min[axis])),
            max: from_fn(|axis| a.max[axis].max(b.max[axis])),
        });
        hull.unwrap_or(Self { min: [0; 3], max: [0; 3] })
    }

    /// The same x and y in one section.
    #[must_use]
    pub fn plane(mut self, z: i64) -> Self {
        (self.min[2], self.max[2]) = (z, z + 1);
        self
    }

    /// Voxels along each axis.
    pub fn shape(&self) -> [usize; 3] {
        from_fn(|axis| (self.max[axis] - self.min[axis]).max(0) as usize)
    }

    /// How many voxels it holds.
    pub fn count(&self) -> usize {
        self.shape().iter().product()
    }

    /// Whether it holds no voxel.
    pub fn is_empty(&self) -> bool {
        self.shape().contains(&0)
    }

    /// Whether it holds `voxel`.
    pub fn contains(&self, voxel: VoxelPos) -> bool {
        (0..3).all(|axis| (self.min[axis]..self.max[axis]).contains(&voxel[axis]))
    }

    /// The place of one of its voxels among them all, x fastest.
    pub fn index(&self, voxel: VoxelPos) -> usize {
        let [width, height, _] = self.shape();
        let [x, y, z] = from_fn(|axis| (voxel[axis] - self.min[axis]) as usize);
        x + width * (y + height * z)
    }

    /// The voxel at a place among them all.
    pub fn position(&self, index: usize) -> VoxelPos {
        let [width, height, _] = self.shape();
        let steps = [index % width, index / width % height, index / width / height];
        from_fn(|axis| self.min[axis] + steps[axis] as i64)
    }

    /// The places of each row of `part`, which lies within this box.
    pub fn rows(self, part: Self) -> impl Iterator<Item = Range<usize>> {
        let [width, height, _] = self.shape();
        let [length, rows, planes] = part.shape();
        let (first, planes) = if part.is_empty() { (0, 0) } else { (self.index(part.min), planes) };
        let starts = (0..planes).flat_map(move |z| (0..rows).map(move |y| first + width * (y + height * z)));
        starts.map(move |start| start..start + length)
    }

    /// The voxels in both boxes.
    #[must_use]
    pub fn intersect(&self, other: &Self) -> Self {
        Self {
            min: from_fn(|a| self.min[a].max(other.min[a])),
            max: from_fn(|a| self.max[a].min(other.max[a])),
        }
    }

    /// The box with a margin on every side.
    #[must_use]
    pub fn grow(&self, margin: [i64; 3]) -> Self {
        Self { min: from_fn(|a| self.min[a] - margin[a]), max: from_fn(|a| self.max[a] + margin[a]) }
    }

    /// The cells that the box touches, in a grid of `cell`-sized cells that starts at `origin`.
    #[must_use]
    pub fn cells(&self, origin: VoxelPos, cell: [i64; 3]) -> Self {
        Self {
            min: from_fn(|a| (self.min[a] - origin[a]).div_euclid(cell[a])),
            max: from_fn(|a| (self.max[a] - origin[a] + cell[a] - 1).div_euclid(cell[a])),
        }
    }

    /// The voxels of one cell of such a grid.
    pub fn of_cell(position: [i64; 3], origin: VoxelPos, cell: [i64; 3]) -> Self {
        let min: VoxelPos = from_fn(|a| origin[a] + position[a] * cell[a]);
        Self { min, max: from_fn(|a| min[a] + cell[a]) }
    }
}

impl std::fmt::Display for VoxelBox {
    /// As in `bounds` and in the names of precomputed chunks.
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
            let (low, high): (i64, i64) = (part[..dash].parse().ok()?, part[dash + 1..].parse().ok()?);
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

/// Every position of a box, x fastest.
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
    fn a_box_widens_to_whole_cells() {
        let cells = VoxelBox { min: [9, 10, 19], max: [11, 20, 21] }.cells([10; 3], [10; 3]);
        assert_eq!(cells, VoxelBox { min: [-1, 0, 0], max: [1, 1, 2] });
    }
}
