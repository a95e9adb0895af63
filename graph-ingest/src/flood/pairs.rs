//! Which supervoxels may be one object. Flood filling leaves gaps between them, so they need not touch.

use std::collections::BTreeMap;

use foldhash::HashMap;
use graph::{Layout, SupervoxelId};
use volume::{Labels, VoxelBox, VoxelPos, grid_positions};

use crate::segment::regions::Contacts;

/// In voxels, along an axis.
pub(crate) const WIDEST_GAP: i64 = 5;

/// Where two supervoxels face each other.
#[derive(Default)]
pub(crate) struct Facing {
    /// How many lines along an axis lead from one to the other.
    pub(crate) area: u64,
    gap: i64,
    /// The middles of the shortest.
    closest: Vec<VoxelPos>,
}

impl Facing {
    pub(crate) fn decision_point(&self) -> VoxelPos {
        self.closest[self.closest.len() / 2]
    }
}

/// The pairs whose second and higher id has a voxel in `part`, and is `wanted`.
pub(crate) fn facing_pairs(
    labels: &Labels,
    part: VoxelBox,
    wanted: impl Fn([u64; 2]) -> bool,
) -> BTreeMap<[u64; 2], Facing> {
    let mut pairs = BTreeMap::<_, Facing>::new();
    for voxel in grid_positions(part) {
        let own = labels.get(voxel);
        for way in (0..6).filter(|_| own != 0) {
            let along = |steps: i64| {
                let mut other = voxel;
                other[way / 2] += steps * [-1, 1][way % 2];
                other
            };
            let met = (1..=WIDEST_GAP).map(|gap| (gap, labels.get(along(gap)))).find(|met| met.1 != 0);
            let Some((gap, other)) = met.filter(|&(_, other)| other < own && wanted([other, own])) else {
                continue;
            };
            let facing = pairs.entry([other, own]).or_default();
            if facing.area == 0 || gap < facing.gap {
                (facing.gap, facing.closest) = (gap, Vec::new());
            }
            facing.closest.extend((gap == facing.gap).then(|| along(gap / 2)));
            facing.area += 1;
        }
    }
    pairs
}

/// The contacts across chunk borders that a block's filling went through, if each end is the other's best there.
/// A false merge in one block then does not spread to the next.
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
