//! Divides a table into blocks that are small enough to rank in one request.

use graph::{Chunk, Error, Layout, NodeId, Result};
use volume::VoxelBox;

/// Limits the time and the memory that one ranking takes.
const MAX_BLOCK_VOXELS: i64 = 1 << 28;

/// The part of a table in which to look for errors.
#[derive(Clone, Copy, Debug)]
pub enum Scope {
    /// Looks at one neuron, whose root must be current.
    Root(NodeId),
    /// Looks at one block. Blocks are numbered from 0, and [`block_count`] tells how many there are.
    Block(u64),
}

/// Chooses the highest layer whose chunks are small enough to serve as blocks.
fn block_layer(layout: &Layout) -> u8 {
    let fits = |&layer: &u8| {
        let first = layout.voxels_of(Chunk::smallest([0; 3]).within(layer)).intersect(&layout.bounds());
        first.shape().iter().fold(1, |voxels: i64, &side| voxels.saturating_mul(side as i64))
            <= MAX_BLOCK_VOXELS
    };
    (2..=layout.layers()).rfind(fits).unwrap_or(2)
}

/// Returns the number of blocks that a table is ranked in. A table of up to 2^28 voxels is a single block.
pub fn block_count(layout: &Layout) -> u64 {
    layout.chunk_count(block_layer(layout))
}

/// Returns the voxels of a block, or refuses a number that is out of range.
pub(super) fn block(layout: &Layout, number: u64) -> Result<VoxelBox> {
    let layer = block_layer(layout);
    let count = block_count(layout);
    if number >= count {
        return Err(Error::Refused(format!("block must be from 0 to {}", count - 1)));
    }
    let position = layout.grid(layer).position(number as usize);
    Ok(layout.voxels_of(Chunk { layer, position }).intersect(&layout.bounds()))
}

#[cfg(test)]
mod tests {
    use volume::Resolution;

    use super::*;

    #[test]
    fn blocks_are_small_enough_and_cover_the_volume_once() {
        for (size, count) in [([600, 600, 600], 1), ([2000, 1100, 600], 4 * 3 * 2)] {
            let bounds = VoxelBox::of_cell([0; 3], [-7, 20, 5], size);
            let layout = Layout::new(bounds, Resolution([8.0; 3]), [64; 3], 10).unwrap();
            let blocks = Vec::from_iter((0..count).map(|number| block(&layout, number).unwrap()));
            assert!(block_count(&layout) == count && block(&layout, count).is_err());
            assert_eq!(blocks.iter().map(VoxelBox::count).sum::<usize>(), bounds.count());
            for (index, one) in blocks.iter().enumerate() {
                assert!(one.count() as i64 <= MAX_BLOCK_VOXELS);
                assert!(blocks[..index].iter().all(|other| other.intersect(one).is_empty()));
            }
        }
    }
}
