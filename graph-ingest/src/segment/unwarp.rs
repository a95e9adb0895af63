//! Moves a block's supervoxels from its aligned frame back into the image's coordinates, and keeps the links
//! that they had in the frame.
//!
//! Voxels that are neighbours in the frame need not be neighbours in the image, so a link may lead into any
//! of the surrounding chunks.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use volume::{Grid, VoxelBox, VoxelPos, grid_positions};

use super::regions::{Contact, Contacts, sorted};
use crate::prepare::frame::Frame;

/// A link from a voxel of a chunk to a voxel outside it.
#[derive(Serialize, Deserialize)]
pub(crate) struct OutgoingLink {
    /// The counter of the supervoxel that the link starts in.
    pub(crate) counter: u32,
    /// The voxel that it leads to, in the image's coordinates.
    pub(crate) target: VoxelPos,
    pub(crate) affinity: u16,
}

pub(crate) struct Unwarped {
    /// The number of each voxel's supervoxel, counted from 1.
    pub(crate) counters: Grid<u32>,
    /// The label that each supervoxel had in the aligned block.
    pub(crate) labels: Vec<u32>,
    /// The contacts within the chunk. Their ends are counters, not ids.
    pub(crate) inner: Contacts,
    pub(crate) outgoing: Vec<OutgoingLink>,
}

/// Cuts the voxels of `chunk` out of the `aligned` labels. `affinity` returns the affinity of an aligned
/// voxel to the previous one along an axis.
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
    let mut outgoing = Vec::new();
    for (voxel, &own) in grid_positions(chunk).zip(&counters.values).filter(|voxel| *voxel.1 != 0) {
        let here = frame.aligned(voxel);
        for axis in 0..3 {
            let mut previous = here;
            previous[axis] -= 1;
            let previous = frame.in_image(previous);
            match counters.get(previous) {
                _ if !chunk.contains(previous) => {
                    outgoing.push(OutgoingLink {
                        counter: own,
                        target: previous,
                        affinity: affinity(here, axis),
                    });
                }
                other if other == 0 || other == own => {}
                other => {
                    *inner.entry([own.min(other).into(), own.max(other).into()]).or_default() +=
                        Contact::of(1, affinity(here, axis))
                }
            }
        }
    }
    Unwarped { counters, labels, inner: sorted(inner), outgoing }
}
