//! The region graph of a chunk, which says which supervoxels touch, over what area and how strongly.

use std::array::from_fn;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use volume::Grid;

use super::affinities::{Affinities, FLOOR, ONE, strides};

/// Identifies a segment of the user's segmentation. If the flag is true, the number is a segment's id.
/// Otherwise it is a label that belongs to no segment and stays on its own.
pub(crate) type Segment = (bool, u64);

/// A chunk that has been cut into supervoxels.
pub(crate) struct Cut {
    /// The number of each voxel's supervoxel, counted from 1.
    pub(crate) counters: Grid<u32>,
    /// Whether each supervoxel contains the peak of its watershed basin. Counting the peaks counts each basin
    /// once, even if chunk borders divide it.
    pub(crate) peaks: Vec<bool>,
    /// Takes an axis and a voxel's index among the affinities, and says whether that voxel is in the same
    /// basin as the previous one along the axis.
    pub(crate) is_same_basin: Box<dyn Fn(usize, usize) -> bool>,
}

/// The sum of all links between two sets of voxels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Contact {
    /// The number of links.
    pub(crate) area: u64,
    /// The sum of their affinities, in units of 1 / [`ONE`].
    pub(crate) sum: u64,
    /// Whether the two sets are joined at any threshold, as the parts of one basin are.
    pub(crate) always_joins: bool,
}

impl Contact {
    /// Makes a contact of `area` links that all have one affinity, in units of 1 / [`ONE`].
    pub(crate) fn of(area: u64, affinity: u16) -> Self {
        Self { area, sum: area * u64::from(affinity), always_joins: false }
    }

    fn of_link(weight: u16, always_joins: bool) -> Self {
        Self { area: 1, sum: weight.saturating_sub(FLOOR).into(), always_joins }
    }

    pub(crate) fn mean(self) -> f64 {
        self.sum as f64 / (self.area as f64 * f64::from(ONE))
    }
}

impl std::ops::AddAssign for Contact {
    fn add_assign(&mut self, other: Self) {
        self.area += other.area;
        self.sum += other.sum;
        self.always_joins |= other.always_joins;
    }
}

/// A list of contacts, each with the ids of its two ends.
pub(crate) type Contacts = Vec<([u64; 2], Contact)>;

pub(crate) fn sorted(contacts: impl IntoIterator<Item = ([u64; 2], Contact)>) -> Contacts {
    let mut contacts = Contacts::from_iter(contacts);
    contacts.sort_unstable_by_key(|contact| contact.0);
    contacts
}

/// All that the later steps need to know about a chunk, so that they do not read its voxels again.
#[derive(Serialize, Deserialize)]
pub(crate) struct Regions {
    /// A supervoxel's id is this number plus its counter.
    base: u64,
    peaks: Vec<bool>,
    segments: Vec<Segment>,
    inner: Vec<([u32; 2], Contact)>,
    /// For each axis and each voxel of the first layer: its counter, the weight of its link to the previous
    /// chunk, and whether that link is within one basin.
    lower_faces: [Vec<(u32, u16, bool)>; 3],
    /// For each axis, the counters of the last layer of voxels.
    upper_faces: [Vec<u32>; 3],
}

impl Regions {
    pub(crate) fn new(cut: &Cut, affinities: &Affinities, base: u64, segments: Vec<Segment>) -> Self {
        let chunk = cut.counters.bounds;
        let counters = &cut.counters.values;
        // The two counters are packed into one word, which hashes faster than a pair.
        let mut inner: HashMap<u64, Contact> = HashMap::default();
        for (axis, stride) in strides(chunk).into_iter().enumerate() {
            let mut later = chunk;
            later.min[axis] += 1;
            for (row, links) in chunk.rows(later).zip(affinities.bounds.rows(later)) {
                let pairs = counters[row.start - stride..].iter().zip(&counters[row]);
                for ((&a, &b), &weight) in pairs.zip(&affinities.weights[axis][links]) {
                    if a != b && a != 0 && b != 0 {
                        *inner.entry(u64::from(a.min(b)) << 32 | u64::from(a.max(b))).or_default() +=
                            Contact::of_link(weight, false);
                    }
                }
            }
        }
        let mut inner = Vec::from_iter(inner);
        inner.sort_unstable_by_key(|contact| contact.0);
        let inner =
            inner.into_iter().map(|(ends, contact)| ([(ends >> 32) as u32, ends as u32], contact)).collect();

        let lower_faces = from_fn(|axis| {
            let [face, _] = chunk.faces(axis);
            let voxels = chunk.rows(face).flatten().zip(affinities.bounds.rows(face).flatten());
            let link = |(own, voxel): (usize, usize)| {
                let weight = affinities.weights[axis][voxel];
                (counters[own], weight, weight > 0 && (cut.is_same_basin)(axis, voxel))
            };
            voxels.map(link).collect()
        });
        let upper_faces = from_fn(|axis| {
            let [_, face] = chunk.faces(axis);
            cut.counters.crop(face).values
        });
        Self { base, peaks: cut.peaks.clone(), segments, inner, lower_faces, upper_faces }
    }

    /// Makes the regions of a chunk whose contacts with other chunks are stored elsewhere. The ends in
    /// `inner` are counters, not ids.
    pub(crate) fn without_faces(base: u64, peaks: Vec<bool>, inner: Contacts) -> Self {
        let inner = inner.into_iter().map(|(ends, contact)| (ends.map(|end| end as u32), contact)).collect();
        Self {
            base,
            peaks,
            segments: Vec::new(),
            inner,
            lower_faces: Default::default(),
            upper_faces: Default::default(),
        }
    }

    /// The segment of each supervoxel if the user gave a segmentation, and empty otherwise.
    pub(crate) fn given_segments(&self) -> &[Segment] {
        &self.segments
    }

    /// Returns each supervoxel's id, with the number of basins that it counts for, which is 0 or 1.
    pub(crate) fn supervoxels(&self) -> impl Iterator<Item = (u64, u64)> {
        (self.base + 1..).zip(self.peaks.iter().map(|&has_peak| has_peak.into()))
    }

    pub(crate) fn inner_contacts(&self) -> impl Iterator<Item = ([u64; 2], Contact)> {
        self.inner.iter().map(|&(ends, contact)| (ends.map(|end| self.base + u64::from(end)), contact))
    }

    /// Returns the contacts with the chunk that comes `before` this one along `axis`. The first end of each
    /// is in that chunk.
    pub(crate) fn contacts_with(&self, before: &Self, axis: usize) -> Contacts {
        let mut contacts: HashMap<[u64; 2], Contact> = HashMap::default();
        for (&other, &(own, weight, always_joins)) in
            before.upper_faces[axis].iter().zip(&self.lower_faces[axis])
        {
            if own != 0 && other != 0 {
                let ends = [before.base + u64::from(other), self.base + u64::from(own)];
                *contacts.entry(ends).or_default() += Contact::of_link(weight, always_joins);
            }
        }
        sorted(contacts)
    }
}
