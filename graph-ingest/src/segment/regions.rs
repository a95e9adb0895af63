//! The region graph: which supervoxels touch, over what area, and how strongly.

use std::array::from_fn;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use volume::Grid;

use super::affinities::{Affinities, FLOOR, ONE, lower_face, strides};

/// Names a given segment: whether the number is a segment's or that of a label in no segment, and the number.
pub(crate) type Segment = (bool, u64);

/// A chunk, cut into supervoxels.
pub(crate) struct Cut {
    /// Each voxel's supervoxel, counted from 1.
    pub(crate) counters: Grid<u32>,
    /// Whether each supervoxel holds its basin's peak. Counting those counts basins, however chunks cut them.
    pub(crate) peaks: Vec<bool>,
    /// Whether a voxel, by its place among the affinities, is of one basin with the previous along an axis.
    pub(crate) is_bound: Box<dyn Fn(usize, usize) -> bool>,
}

/// The links between two sets of voxels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Contact {
    pub(crate) area: u64,
    /// The sum of their affinities, in parts of [`ONE`].
    pub(crate) sum: u64,
    /// Whether the sets are parts of one basin.
    pub(crate) is_bound: bool,
}

impl Contact {
    /// `affinity` is in parts of [`ONE`].
    pub(crate) fn of(area: u64, affinity: u16) -> Self {
        Self { area, sum: area * u64::from(affinity), is_bound: false }
    }

    fn of_link(weight: u16, is_bound: bool) -> Self {
        Self { area: 1, sum: weight.saturating_sub(FLOOR).into(), is_bound }
    }

    pub(crate) fn mean(self) -> f64 {
        self.sum as f64 / (self.area as f64 * f64::from(ONE))
    }
}

impl std::ops::AddAssign for Contact {
    fn add_assign(&mut self, other: Self) {
        self.area += other.area;
        self.sum += other.sum;
        self.is_bound |= other.is_bound;
    }
}

/// Contacts by their two ends, in order.
pub(crate) type Contacts = Vec<([u64; 2], Contact)>;

pub(crate) fn sorted(contacts: impl IntoIterator<Item = ([u64; 2], Contact)>) -> Contacts {
    let mut contacts = Contacts::from_iter(contacts);
    contacts.sort_unstable_by_key(|contact| contact.0);
    contacts
}

/// All that later steps need of a chunk's voxels.
#[derive(Serialize, Deserialize)]
pub(crate) struct Regions {
    /// A supervoxel's id is this plus its counter.
    base: u64,
    peaks: Vec<bool>,
    /// Each supervoxel's segment, if they were given.
    pub(crate) segments: Vec<Segment>,
    inner: Vec<([u32; 2], Contact)>,
    /// For each axis, the counters of the first voxels, and the links to the voxels before them.
    lower_faces: [Vec<(u32, u16, bool)>; 3],
    upper_faces: [Vec<u32>; 3],
}

impl Regions {
    pub(crate) fn new(cut: &Cut, affinities: &Affinities, base: u64, segments: Vec<Segment>) -> Self {
        let chunk = cut.counters.bounds;
        let counters = &cut.counters.values;
        // One word hashes faster than two.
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
            let face = lower_face(chunk, axis);
            let voxels = chunk.rows(face).flatten().zip(affinities.bounds.rows(face).flatten());
            let link = |(own, voxel): (usize, usize)| {
                let weight = affinities.weights[axis][voxel];
                (counters[own], weight, weight > 0 && (cut.is_bound)(axis, voxel))
            };
            voxels.map(link).collect()
        });
        let upper_faces = from_fn(|axis| {
            let mut face = chunk;
            face.min[axis] = chunk.max[axis] - 1;
            cut.counters.crop(face).values
        });
        Self { base, peaks: cut.peaks.clone(), segments, inner, lower_faces, upper_faces }
    }

    /// For a chunk whose contacts with others are kept elsewhere. `inner` is between counters.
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

    /// Each supervoxel, and the basins that it counts for.
    pub(crate) fn supervoxels(&self) -> impl Iterator<Item = (u64, u64)> {
        (self.base + 1..).zip(self.peaks.iter().map(|&has_peak| has_peak.into()))
    }

    pub(crate) fn inner_contacts(&self) -> impl Iterator<Item = ([u64; 2], Contact)> {
        self.inner.iter().map(|&(ends, contact)| (ends.map(|end| self.base + u64::from(end)), contact))
    }

    /// The contacts with the chunk that comes `before` this one along `axis`. Their first end is there.
    pub(crate) fn contacts_with(&self, before: &Self, axis: usize) -> Contacts {
        let mut contacts: HashMap<[u64; 2], Contact> = HashMap::default();
        for (&other, &(own, weight, is_bound)) in before.upper_faces[axis].iter().zip(&self.lower_faces[axis])
        {
            if own != 0 && other != 0 {
                let ends = [before.base + u64::from(other), self.base + u64::from(own)];
                *contacts.entry(ends).or_default() += Contact::of_link(weight, is_bound);
            }
        }
        sorted(contacts)
    }
}
