//! Finds the pairs of supervoxels that may be one object. Flood filling leaves gaps between supervoxels, so
//! the two need not touch.

use std::collections::BTreeMap;

use foldhash::HashMap;
use graph::{Layout, SupervoxelId};
use volume::{Labels, VoxelBox, VoxelPos, grid_positions};

use crate::segment::regions::Contacts;

/// Two supervoxels are a pair if they are at most this many voxels apart along an axis.
pub(crate) const WIDEST_GAP: i64 = 5;

/// The place where two supervoxels face each other.
#[derive(Default)]
pub(crate) struct Facing {
    area: u64,
    /// The length of the shortest line along an axis from one supervoxel to the other.
    gap: i64,
    /// The midpoints of the lines that have this length.
    closest: Vec<VoxelPos>,
}

impl Facing {
    /// The number of lines along an axis that lead from one supervoxel to the other.
    pub(crate) fn area(&self) -> u64 {
        self.area
    }

    /// Returns the voxel around which the pair is scored, where the two are closest.
    pub(crate) fn decision_point(&self) -> VoxelPos {
        self.closest[self.closest.len() / 2]
    }
}

/// Finds the `wanted` pairs in which the supervoxel with the higher id has a voxel in `part`. Each pair has
/// its lower id first.
pub(crate) fn facing_pairs(
    labels: &Labels,
    part: VoxelBox,
    wanted: impl Fn([u64; 2]) -> bool,
) -> BTreeMap<[u64; 2], Facing> {
    let mut pairs = BTreeMap::<_, Facing>::new();
    for voxel in grid_positions(part) {
        let own = labels.get(voxel);
        for direction in (0..6).filter(|_| own != 0) {
            let along = |steps: i64| {
                let mut other = voxel;
                other[direction / 2] += steps * [-1, 1][direction % 2];
                other
            };
            let met = (1..=WIDEST_GAP).map(|gap| (gap, labels.get(along(gap)))).find(|met| met.1 != 0);
            let Some((gap, other)) = met.filter(|&(_, other)| other < own && wanted([other, own])) else {
                continue;
            };
            let facing = pairs.entry([other, own]).or_default();
            if facing.area == 0 || gap < facing.gap {
                facing.gap = gap;
                facing.closest.clear();
            }
            facing.closest.extend((gap == facing.gap).then(|| along(gap / 2)));
            facing.area += 1;
        }
    }
    pairs
}

/// Keeps the contacts across chunk borders that a fill has passed through, but only if each end is the
/// other's best partner in its chunk. A false merge in one chunk then cannot spread into the next.
pub(crate) fn stitches(mut contacts: Contacts, layout: &Layout) -> Contacts {
    let sides =
        |[a, b]: [u64; 2]| [(a, layout.chunk_of(SupervoxelId(b))), (b, layout.chunk_of(SupervoxelId(a)))];
    let mut best = HashMap::default();
    for &(ends, contact) in &contacts {
        for side in sides(ends) {
            let known = best.entry(side).or_insert((contact.sum, ends));
            *known = (contact.sum, ends).max(*known);
        }
    }
    contacts.retain(|&(ends, contact)| {
        contact.mean() >= 0.5 && sides(ends).iter().all(|side| best[side].1 == ends)
    });
    contacts
}
