//! Likely false merges: weak, narrow links between large parts of one root.

use foldhash::HashSet;
use graph::{Edge, SupervoxelId, Survey};

use super::linkage::{Forest, Link};
use super::{Contact, LARGE, Suggestion, importance};

/// A cut of more edges is not narrow.
const WIDEST_CUT: u32 = 200;

fn score(contact: Contact, sizes: [usize; 2]) -> f64 {
    (1.0 - contact.affinity()).powi(2) * importance(sizes) / f64::from(contact.edges).powf(0.25)
}

/// No two share an edge, and none has one that is `settled`.
pub(super) fn rank(survey: &Survey, mut settled: HashSet<Edge>, limit: usize) -> Vec<Suggestion> {
    let supervoxels = graph::distinct(survey.within_roots.iter().flat_map(|entry| entry.0.edge.ends()));
    let links = Vec::from_iter(survey.within_roots.iter().map(|&(known, is_active)| Link {
        ends: known.edge.ends().map(|end| supervoxels.partition_point(|&other| other < end)),
        contact: Contact::of(&known),
        is_active,
        // What a proofreader has joined is not in doubt.
        is_fixed: known.affinity.is_infinite() || is_active && !known.active_at_import,
    }));
    let forest = Forest::new(supervoxels.len(), &links);

    // Each vertex stands for the cut around its subtree.
    let mut contacts = vec![Contact::default(); supervoxels.len()];
    for link in &links {
        forest.crossed_by(link.ends).for_each(|vertex| contacts[vertex] += link.contact);
    }
    let sizes = |vertex: usize| {
        let under = forest.subtree[vertex].len();
        [under, forest.subtree[forest.top[vertex]].len() - under]
    };
    let is_narrow = |&vertex: &usize| forest.up[vertex].is_some() && contacts[vertex].edges <= WIDEST_CUT;
    let mut cuts = Vec::from_iter(
        (0..supervoxels.len())
            .filter(is_narrow)
            .map(|vertex| (score(contacts[vertex], sizes(vertex)), vertex)),
    );
    cuts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut active_at = vec![Vec::new(); supervoxels.len()];
    for link in links.iter().filter(|link| link.is_active) {
        link.ends.into_iter().for_each(|end| active_at[end].push(link));
    }

    let suggestion = |(score, vertex): (f64, usize)| {
        let [under, above] = sizes(vertex);
        let is_in_part = |other| forest.is_under(other, vertex) == (under <= above);
        let around = if under <= above { vertex } else { forest.top[vertex] };
        let part = Vec::from_iter(
            forest.order[forest.subtree[around].clone()].iter().copied().filter(|&other| is_in_part(other)),
        );
        let mut cut: Vec<(&Link, [SupervoxelId; 2])> = Vec::new();
        for (&near, &link) in
            part.iter().flat_map(|near| active_at[*near].iter().map(move |link| (near, link)))
        {
            let far = link.ends[0] + link.ends[1] - near;
            cut.extend((!is_in_part(far)).then_some((link, [supervoxels[near], supervoxels[far]])));
        }
        if cut.iter().any(|&(link, [a, b])| link.is_fixed || settled.contains(&Edge::new(a, b))) {
            return None;
        }
        settled.extend(cut.iter().map(|&(_, [a, b])| Edge::new(a, b)));
        let ends = cut.iter().max_by_key(|entry| entry.0.contact.area())?.1;
        Some(Suggestion {
            score,
            ends,
            roots: ends.map(|end| survey.root_of(end)),
            sizes: [under.min(above), under.max(above)].map(|size| size.min(LARGE)),
            contact: contacts[vertex],
            cut: cut.into_iter().map(|entry| entry.1).collect(),
            part: part.into_iter().map(|vertex| supervoxels[vertex]).collect(),
        })
    };
    cuts.into_iter().take_while(|cut| cut.0 > 0.0).filter_map(suggestion).take(limit).collect()
}
