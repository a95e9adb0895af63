//! Finds likely missed merges, which are strong, broad contacts between two large roots.

use std::collections::BTreeMap;

use foldhash::HashSet;
use graph::{Edge, Graph, KnownEdge, NodeId, Result, Subgraph, distinct};

use super::contact::Contact;
use super::suggestion::{SIZE_CAP, Suggestion, importance};

/// Counting a root's supervoxels takes reads. Pairs are therefore sized in batches of this many, and only
/// until no remaining pair can be among the best.
const PAIRS_PER_BATCH: usize = 256;
/// Small contacts are less reliable. One of this many voxel faces counts with half of its affinity.
const HALF_WEIGHT_AREA: f64 = 10.0;

/// Two roots that touch.
struct Pair {
    contact: Contact,
    /// The strongest edge between them, with the root at each of its ends.
    main_edge: (KnownEdge, [NodeId; 2]),
    is_reviewed: bool,
}

impl Pair {
    /// Returns the score before it is weighed by size, which can only lower it.
    fn evidence(&self) -> f64 {
        self.contact.diluted_affinity(HALF_WEIGHT_AREA).powi(4)
    }
}

/// Lists the pairs of touching roots that nobody has decided on, with the strongest evidence first.
fn pairs(subgraph: &Subgraph, reviewed: &HashSet<Edge>) -> Vec<Pair> {
    let mut pairs = BTreeMap::new();
    for &(known, [a, b]) in &subgraph.between_roots {
        let first = Pair { contact: Contact::default(), main_edge: (known, [a, b]), is_reviewed: false };
        let pair = pairs.entry([a.min(b), a.max(b)]).or_insert(first);
        pair.contact += Contact::of(&known);
        // An edge between two roots that was active at import has been cut by a proofreader on purpose.
        pair.is_reviewed |= known.active_at_import || reviewed.contains(&known.edge);
        if Contact::of(&known).strength() > Contact::of(&pair.main_edge.0).strength() {
            pair.main_edge = (known, [a, b]);
        }
    }
    let mut pairs =
        Vec::from_iter(pairs.into_values().filter(|pair| !pair.is_reviewed && pair.evidence() > 0.0));
    pairs.sort_by(|a, b| b.evidence().total_cmp(&a.evidence()));
    pairs
}

/// Returns the best `limit` merges, leaving out the pairs of roots that have an edge in `reviewed`.
pub(super) async fn rank(
    graph: &Graph,
    subgraph: &Subgraph,
    reviewed: &HashSet<Edge>,
    limit: usize,
) -> Result<Vec<Suggestion>> {
    let mut best: Vec<Suggestion> = Vec::new();
    for batch in pairs(subgraph, reviewed).chunks(PAIRS_PER_BATCH) {
        if best.len() == limit && best.last().is_none_or(|last| last.score >= batch[0].evidence()) {
            break;
        }
        let roots = distinct(batch.iter().flat_map(|pair| pair.main_edge.1));
        let size_of = BTreeMap::from_iter(roots.iter().zip(graph.supervoxel_counts(&roots, SIZE_CAP).await?));
        best.extend(batch.iter().map(|pair| {
            let (known, roots) = pair.main_edge;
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
