//! Defines a suggested edit, and how much the sizes of its two sides make it matter.

use graph::{NodeId, SupervoxelId};

use super::contact::Contact;

/// Supervoxels are counted only up to this number, so all larger parts matter equally.
pub(super) const SIZE_CAP: usize = 1000;

/// A merge or a split that would probably correct an error.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Suggestion {
    /// The rank of the suggestion. A higher score means that the error is more likely, or matters more.
    pub score: f64,
    /// The supervoxels at the ends of the contact's main edge. For a split, the one in the smaller part comes
    /// first.
    pub ends: [SupervoxelId; 2],
    /// The roots of the two `ends`.
    pub roots: [NodeId; 2],
    /// The number of supervoxels on each side, counted up to 1,000.
    pub sizes: [usize; 2],
    /// All edges between the two sides, summed.
    pub contact: Contact,
    /// The active edges that a split removes, each with its end in the smaller part first. It is empty for a
    /// merge.
    pub cut: Vec<[SupervoxelId; 2]>,
    /// The supervoxels of the smaller part of a split. It is empty for a merge.
    pub part: Vec<SupervoxelId>,
    /// The number of cell bodies in the root, if this is a split between cell bodies. Otherwise it is 0.
    pub somas: usize,
}

/// Weighs an edit by the size of its smaller side, from near 0 for a few supervoxels up to 1.
pub(super) fn importance(sizes: [usize; 2]) -> f64 {
    (sizes[0].min(sizes[1]).min(SIZE_CAP) as f64).ln_1p() / (SIZE_CAP as f64).ln_1p()
}
