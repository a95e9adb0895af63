//! Imitates an automatic agglomeration that is correct except for some false splits and false merges.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use graph::{Edge, KnownEdge, SupervoxelId};
use petgraph::unionfind::UnionFind;

use super::supervoxels::Supervoxels;

const FALSE_SPLITS: usize = 12;
const FALSE_MERGES: usize = 6;
/// False merges are planted only between parts of at least this many supervoxels, so that they are easy to
/// see.
const SMALLEST_PART: usize = 20;

/// The number of the group that each supervoxel belongs to.
type Groups = BTreeMap<SupervoxelId, usize>;

pub(super) struct Segmentation {
    pub(super) edges: Vec<KnownEdge>,
    /// The true object of each supervoxel.
    pub(super) object_of: Groups,
    /// The segment of each supervoxel, which includes the planted errors.
    pub(super) segment_of: Groups,
    pub(super) errors: Vec<(&'static str, Edge)>,
}

fn groups(supervoxels: &Supervoxels, is_joined: impl Fn(Edge) -> bool) -> Groups {
    let numbers: Groups = supervoxels.all.keys().copied().zip(0..).collect();
    let mut sets = UnionFind::new(numbers.len());
    for [a, b] in supervoxels.areas.keys().filter(|&&edge| is_joined(edge)).map(|edge| edge.ends()) {
        sets.union(numbers[&a], numbers[&b]);
    }
    numbers.into_keys().zip(sets.into_labeling()).collect()
}

/// Returns the groups at the two ends of an edge, with the lower number first.
fn sides(groups: &Groups, edge: Edge) -> [usize; 2] {
    let [a, b] = edge.ends().map(|end| groups[&end]);
    [a.min(b), a.max(b)]
}

impl Segmentation {
    pub(super) fn with_errors(supervoxels: &Supervoxels, random: &mut Rng) -> Self {
        let ends = |edge: Edge| edge.ends().map(|end| &supervoxels.all[&end]);
        let in_one_neuron = |edge| ends(edge)[0].stretch.neuron == ends(edge)[1].stretch.neuron;
        let object_of = groups(supervoxels, in_one_neuron);

        // The first limb of some neurons is severed from the rest.
        let is_severed =
            |edge| ends(edge).map(|end| end.stretch.limb == 1 && end.stretch.neuron < FALSE_SPLITS);
        let is_kept = |edge| in_one_neuron(edge) && is_severed(edge)[0] == is_severed(edge)[1];
        let part_of = groups(supervoxels, is_kept);
        let is_large = |part| part_of.values().filter(|&&other| other == part).count() >= SMALLEST_PART;
        let mut contacts: BTreeMap<[usize; 2], Vec<Edge>> = BTreeMap::new();
        for &edge in supervoxels.areas.keys().filter(|&&edge| !is_kept(edge)) {
            contacts.entry(sides(&part_of, edge)).or_default().push(edge);
        }
        let (splits, mut foreign_contacts): (Vec<_>, Vec<_>) =
            contacts.iter().partition(|(_, edges)| in_one_neuron(edges[0]));
        let mut errors: Vec<_> = splits.iter().map(|(_, edges)| ("false_split", edges[0])).collect();

        // Some parts of different neurons that barely touch are joined. Each neuron takes part at most once.
        foreign_contacts
            .retain(|(parts, edges)| edges.len() <= 3 && parts.iter().all(|&part| is_large(part)));
        random.shuffle(&mut foreign_contacts);
        let mut used = BTreeSet::new();
        let mut merged = BTreeSet::new();
        for (parts, edges) in foreign_contacts {
            let objects = sides(&object_of, edges[0]);
            if merged.len() < FALSE_MERGES && !objects.iter().any(|object| used.contains(object)) {
                used.extend(objects);
                merged.insert(*parts);
                errors.push(("false_merge", edges[0]));
            }
        }
        let is_active = |edge| is_kept(edge) || merged.contains(&sides(&part_of, edge));

        let known = |(&edge, &area): (&Edge, &u64)| {
            let affinity = match (is_active(edge), in_one_neuron(edge)) {
                _ if ends(edge)[0].stretch_number == ends(edge)[1].stretch_number => f32::INFINITY,
                (true, true) => 0.7 + 0.3 * random.f32(),
                (false, false) => 0.01 + 0.1 * random.f32(),
                _ => 0.1 + 0.1 * random.f32(),
            };
            KnownEdge { edge, affinity, area, active_at_import: is_active(edge) }
        };
        let edges = supervoxels.areas.iter().map(known).collect();
        Self { edges, object_of, segment_of: groups(supervoxels, is_active), errors }
    }
}
