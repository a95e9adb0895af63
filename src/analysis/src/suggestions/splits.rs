//! Finds likely false merges, which are weak, narrow links between large parts of one root.

use foldhash::HashSet;
use graph::{Edge, KnownEdge, Subgraph, SupervoxelId};

use super::contact::Contact;
use super::linkage::{Forest, Link};
use super::suggestion::{SIZE_CAP, Suggestion, importance};

/// A cut through more edges than this is too wide to suggest.
const MAX_CUT_EDGES: u32 = 200;

fn score(contact: Contact, sizes: [usize; 2]) -> f64 {
    (1.0 - contact.affinity()).powi(2) * importance(sizes) / f64::from(contact.edge_count()).powf(0.25)
}

/// Returns the best `limit` splits. No two of them cut the same edge, and none cuts an edge in `excluded`.
///
/// If `somas` is not empty, only cuts that separate cell bodies count. They may be of any width, and they
/// score above all ordinary splits.
pub(super) fn rank(
    subgraph: &Subgraph,
    somas: &[SupervoxelId],
    mut excluded: HashSet<Edge>,
    limit: usize,
) -> Vec<Suggestion> {
    let supervoxels = graph::distinct(subgraph.within_roots.iter().flat_map(|entry| entry.0.edge.ends()));
    let link = |&(known, is_active): &(KnownEdge, bool)| {
        // An edge that a proofreader added is trusted. But in a root with several cell bodies, it is the
        // first suspect.
        let is_added = is_active && !known.active_at_import;
        let is_suspect = is_added && !somas.is_empty();
        Link {
            ends: known.edge.ends().map(|end| supervoxels.partition_point(|&other| other < end)),
            contact: Contact::of(&KnownEdge {
                affinity: if is_suspect { 0.0 } else { known.affinity },
                ..known
            }),
            is_active,
            is_fixed: (known.affinity.is_infinite() || is_added) && !is_suspect,
        }
    };
    let links = Vec::from_iter(subgraph.within_roots.iter().map(link));
    let forest = Forest::new(supervoxels.len(), &links);

    // Each vertex stands for the cut that separates its subtree from the rest of its tree.
    let mut contacts = vec![Contact::default(); supervoxels.len()];
    for link in &links {
        forest.crossed_by(link.ends).for_each(|vertex| contacts[vertex] += link.contact);
    }
    let sizes = |vertex: usize| {
        let under = forest.subtree(vertex).len();
        [under, forest.subtree(forest.top(vertex)).len() - under]
    };
    let soma_vertices = Vec::from_iter(somas.iter().filter_map(|soma| supervoxels.binary_search(soma).ok()));
    let is_offered =
        |&vertex: &usize| match soma_vertices.iter().filter(|&&body| forest.is_under(body, vertex)).count() {
            _ if forest.top(vertex) == vertex => false,
            _ if somas.is_empty() => contacts[vertex].edge_count() <= MAX_CUT_EDGES,
            under => 0 < under && under < soma_vertices.len(),
        };
    let bonus = if somas.is_empty() { 0.0 } else { 1.0 };
    let scored = |vertex: usize| (bonus + score(contacts[vertex], sizes(vertex)), vertex);
    let mut cuts = Vec::from_iter((0..supervoxels.len()).filter(is_offered).map(scored));
    cuts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut active_at = vec![Vec::new(); supervoxels.len()];
    for link in links.iter().filter(|link| link.is_active) {
        link.ends.into_iter().for_each(|end| active_at[end].push(link));
    }

    let suggestion = |(score, vertex): (f64, usize)| {
        let [under, above] = sizes(vertex);
        let is_in_part = |other| forest.is_under(other, vertex) == (under <= above);
        let around = if under <= above { vertex } else { forest.top(vertex) };
        let part = Vec::from_iter(forest.subtree(around).iter().copied().filter(|&other| is_in_part(other)));
        let mut cut: Vec<(&Link, [SupervoxelId; 2])> = Vec::new();
        for (&near, &link) in
            part.iter().flat_map(|near| active_at[*near].iter().map(move |link| (near, link)))
        {
            let far = link.ends[0] + link.ends[1] - near;
            cut.extend((!is_in_part(far)).then_some((link, [supervoxels[near], supervoxels[far]])));
        }
        if cut.iter().any(|&(link, [a, b])| link.is_fixed || excluded.contains(&Edge::new(a, b))) {
            return None;
        }
        excluded.extend(cut.iter().map(|&(_, [a, b])| Edge::new(a, b)));
        let ends = cut.iter().max_by_key(|entry| entry.0.contact.area())?.1;
        Some(Suggestion {
            score,
            ends,
            roots: ends.map(|end| subgraph.root_at(end).node()),
            sizes: [under.min(above), under.max(above)].map(|size| size.min(SIZE_CAP)),
            contact: contacts[vertex],
            cut: cut.into_iter().map(|entry| entry.1).collect(),
            part: part.into_iter().map(|vertex| supervoxels[vertex]).collect(),
            somas: somas.len(),
        })
    };
    cuts.into_iter().take_while(|cut| cut.0 > 0.0).filter_map(suggestion).take(limit).collect()
}
