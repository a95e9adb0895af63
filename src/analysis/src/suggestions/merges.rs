//! Likely missed merges: strong, broad contacts between two roots that are both large.

use std::collections::BTreeMap;

use foldhash::HashSet;
use graph::{Edge, Graph, KnownEdge, NodeId, Result, Survey, distinct};

use super::{Contact, LARGE, Suggestion, importance};

/// Sizes cost reads, so they are measured only until no other pair can be among the best.
const MEASURED_AT_ONCE: usize = 256;
/// A contact of this many faces is believed by half.
const DOUBTFUL_AREA: f64 = 10.0;

struct Pair {
    contact: Contact,
    chief: (KnownEdge, [NodeId; 2]),
    is_settled: bool,
}

impl Pair {
    fn evidence(&self) -> f64 {
        (self.contact.weighted / (self.contact.area + DOUBTFUL_AREA)).powi(4)
    }
}

/// Likeliest first.
fn pairs(survey: &Survey, settled: &HashSet<Edge>) -> Vec<Pair> {
    let mut pairs = BTreeMap::new();
    for &(known, [a, b]) in &survey.between_roots {
        let first = Pair { contact: Contact::default(), chief: (known, [a, b]), is_settled: false };
        let pair = pairs.entry([a.min(b), a.max(b)]).or_insert(first);
        pair.contact += Contact::of(&known);
        // If the edge was active once, someone has parted the two.
        pair.is_settled |= known.active_at_import || settled.contains(&known.edge);
        if Contact::of(&known).weighted > Contact::of(&pair.chief.0).weighted {
            pair.chief = (known, [a, b]);
        }
    }
    let mut pairs =
        Vec::from_iter(pairs.into_values().filter(|pair| !pair.is_settled && pair.evidence() > 0.0));
    pairs.sort_by(|a, b| b.evidence().total_cmp(&a.evidence()));
    pairs
}

pub(super) async fn rank(
    graph: &Graph,
    survey: &Survey,
    settled: &HashSet<Edge>,
    limit: usize,
) -> Result<Vec<Suggestion>> {
    let mut best: Vec<Suggestion> = Vec::new();
    for some in pairs(survey, settled).chunks(MEASURED_AT_ONCE) {
        if best.len() == limit && best.last().is_none_or(|last| last.score >= some[0].evidence()) {
            break;
        }
        let roots = distinct(some.iter().flat_map(|pair| pair.chief.1));
        let size_of = BTreeMap::from_iter(roots.iter().zip(graph.supervoxel_counts(&roots, LARGE).await?));
        best.extend(some.iter().map(|pair| {
            let (known, roots) = pair.chief;
            let sizes = roots.map(|root| size_of[&root]);
            let score = pair.evidence() * importance(sizes);
            Suggestion {
                score,
                ends: known.edge.ends(),
                roots,
                sizes,
                contact: pair.contact,
                cut: Vec::new(),
                part: Vec::new(),
                somas: 0,
            }
        }));
        best.sort_by(|a, b| b.score.total_cmp(&a.score));
        best.truncate(limit);
    }
    Ok(best)
}
