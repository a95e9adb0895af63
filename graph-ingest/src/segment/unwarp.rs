//! Brings a block's segments from its frame into the image's coordinates, with the links that the frame saw.
//!
//! Neighbours in the frame need not be so in the image, and a link may lead into any of the chunks around.

use foldhash::HashMap;
use volume::{Grid, VoxelBox, VoxelPos, grid_positions};

use super::regions::{Contact, Contacts, sorted};
use crate::prepare::frame::Frame;

/// A link that leaves its chunk: the supervoxel's counter, the voxel in the image that it leads to, and its affinity.
pub(crate) type Stray = (u32, VoxelPos, u16);

pub(crate) struct Unwarped {
    /// Each voxel's supervoxel, counted from 1.
    pub(crate) counters: Grid<u32>,
    /// The block's label of each supervoxel.
    pub(crate) labels: Vec<u32>,
    /// Between counters.
    pub(crate) inner: Contacts,
    pub(crate) strays: Vec<Stray>,
}

/// `affinity` is that between an aligned voxel and the previous along an axis.
pub(crate) fn unwarp(
    frame: &Frame,
    chunk: VoxelBox,
    aligned: &Grid<u32>,
    affinity: impl Fn(VoxelPos, usize) -> u16,
) -> Unwarped {
    let mut numbers = HashMap::default();
    let mut labels = Vec::new();
    let counters = Grid::from_fn(chunk, |voxel| match aligned.get(frame.aligned(voxel)) {
        0 => 0,
        label => *numbers.entry(label).or_insert_with(|| {
            labels.push(label);
            labels.len() as u32
        }),
    });
    let mut inner = HashMap::<[u64; 2], Contact>::default();
    let mut strays = Vec::new();
    for (voxel, &own) in grid_positions(chunk).zip(&counters.values).filter(|voxel| *voxel.1 != 0) {
        let here = frame.aligned(voxel);
        for axis in 0..3 {
            let mut previous = here;
            previous[axis] -= 1;
            let previous = frame.in_image(previous);
            match counters.get(previous) {
                _ if !chunk.contains(previous) => strays.push((own, previous, affinity(here, axis))),
                other if other == 0 || other == own => {}
                other => {
                    *inner.entry([own.min(other).into(), own.max(other).into()]).or_default() +=
                        Contact::of(1, affinity(here, axis))
                }
            }
        }
    }
    Unwarped { counters, labels, inner: sorted(inner), strays }
}
