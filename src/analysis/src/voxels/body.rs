//! Stores a set of voxels in bricks of 8 x 8 x 8, leaving out the empty bricks.
//!
//! Every voxel of a stored brick has an index, called its slot, so that values for each voxel fit in a plain
//! vector.

use std::array::from_fn;

use foldhash::HashMap;
use volume::VoxelPos;

const SLOTS_PER_BRICK: usize = 512;

/// Collects the voxels of a [`Body`]. Each brick is a bit mask with one byte for each row along x.
#[derive(Default)]
pub(crate) struct BodyBuilder(HashMap<[i64; 3], [[u8; 8]; 8]>);

impl BodyBuilder {
    pub(crate) fn brick_count(&self) -> usize {
        self.0.len()
    }

    /// Adds a run of `length` voxels along x.
    pub(crate) fn add(&mut self, [mut x, y, z]: VoxelPos, length: i64) {
        let end = x + length;
        while x < end {
            let taken = (end - x).min(8 - (x & 7));
            let rows = self.0.entry([x >> 3, y >> 3, z >> 3]).or_default();
            rows[(z & 7) as usize][(y & 7) as usize] |= (((1u32 << taken) - 1) << (x & 7)) as u8;
            x += taken;
        }
    }

    pub(crate) fn build(self) -> Body {
        let mut bricks = Vec::from_iter(self.0);
        bricks.sort_unstable_by_key(|&([x, y, z], _)| [z, y, x]);
        let numbers: HashMap<[i64; 3], u32> = bricks.iter().map(|brick| brick.0).zip(1..).collect();
        let mut body =
            Body { corners: vec![[0; 3]], around: vec![[0; 27]], is_filled: vec![false; SLOTS_PER_BRICK] };
        for ([x, y, z], rows) in bricks {
            let beside = |n: i64| numbers.get(&[x + n % 3 - 1, y + n / 3 % 3 - 1, z + n / 9 - 1]).copied();
            body.corners.push([x << 3, y << 3, z << 3]);
            body.around.push(from_fn(|n| beside(n as i64).unwrap_or(0)));
            rows.as_flattened()
                .iter()
                .for_each(|row| body.is_filled.extend((0..8).map(|x| row >> x & 1 == 1)));
        }
        body
    }
}

/// A set of voxels with fast access to their neighbours. Brick 0 is empty, and stands in for every brick that
/// is not stored.
pub(crate) struct Body {
    /// The lowest voxel of each brick.
    corners: Vec<VoxelPos>,
    /// The 3 x 3 x 3 bricks around each brick, with x varying fastest.
    around: Vec<[u32; 27]>,
    is_filled: Vec<bool>,
}

/// Takes one step along an axis. Returns that axis's share of the index into `around`, and its share of the
/// slot within the brick that is reached.
fn offsets(slot: u32, axis: usize, step: i32) -> (usize, u32) {
    let to = (slot >> (3 * axis) & 7) as i32 + step;
    (((to + 8) >> 3) as usize * [1, 3, 9][axis], ((to & 7) as u32) << (3 * axis))
}

impl Body {
    /// Returns the number of slots, whether they are filled or not.
    pub(crate) fn slots(&self) -> usize {
        self.is_filled.len()
    }

    /// Lists the slots of the voxels that are in the body.
    pub(crate) fn voxels(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.is_filled).filter(|slot| *slot.1).map(|slot| slot.0)
    }

    pub(crate) fn position(&self, slot: u32) -> VoxelPos {
        let corner = self.corners[slot as usize / SLOTS_PER_BRICK];
        from_fn(|axis| corner[axis] + i64::from(slot >> (3 * axis) & 7))
    }

    fn voxel_at(&self, slot: u32, [x, y, z]: [(usize, u32); 3]) -> Option<u32> {
        let brick = self.around[slot as usize / SLOTS_PER_BRICK][x.0 + y.0 + z.0];
        Some(brick * SLOTS_PER_BRICK as u32 + x.1 + y.1 + z.1).filter(|&slot| self.is_filled[slot as usize])
    }

    /// Returns the slot of the neighbour at a step of 1 or -1 along an axis, if that voxel is in the body.
    pub(crate) fn beside(&self, slot: u32, axis: usize, step: i32) -> Option<u32> {
        self.voxel_at(slot, from_fn(|along| offsets(slot, along, if along == axis { step } else { 0 })))
    }

    /// Visits those of the 3 x 3 x 3 voxels around a slot that are in the body. `visit` gets the slot of
    /// each, and its index among the 27.
    pub(crate) fn each_around(&self, slot: u32, mut visit: impl FnMut(u32, usize)) {
        let [xs, ys, zs] = from_fn(|axis| [-1, 0, 1].map(|step| offsets(slot, axis, step)));
        for (k, &z) in zs.iter().enumerate() {
            for (j, &y) in ys.iter().enumerate() {
                for (i, &x) in xs.iter().enumerate() {
                    if let Some(other) = self.voxel_at(slot, [x, y, z]) {
                        visit(other, i + 3 * j + 9 * k);
                    }
                }
            }
        }
    }
}
