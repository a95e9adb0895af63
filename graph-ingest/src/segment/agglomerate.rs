//! Agglomerates by mean affinity, one chunk of the octree at a time. The result is the same as for the whole
//! volume at once.
//!
//! Two clusters may merge as soon as each is the other's best contact, because a mean is never higher than
//! the best of its parts. A cluster that touches the chunk's border may have a better contact outside, so it
//! waits for a larger chunk. So does every cluster whose best contact is waiting.

use std::collections::BinaryHeap;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::regions::{Contact, Contacts, sorted};

/// Pairs of a cluster's id and the id of the cluster that it has become part of.
pub(crate) type Renaming = Vec<(u64, u64)>;

/// The rule that decides whether two clusters merge.
#[derive(Clone, Copy)]
pub(crate) struct Rule {
    /// Two clusters are joined if the mean affinity between them is at least this.
    pub(crate) threshold: f64,
    /// If the smaller cluster has more basins than the first number and the larger one more than the second,
    /// the two also need a mean affinity of at least 0.5.
    pub(crate) large: [u64; 2],
}

impl Rule {
    /// Makes a rule with the size limits that FlyWire used (Dorkenwald et al., Nature Methods 2022).
    pub(crate) fn new(threshold: f64) -> Self {
        Self { threshold, large: [1_000, 10_000] }
    }

    fn keeps_apart(self, mean: f64, a: u64, b: u64) -> bool {
        mean < 0.5 && a.min(b) > self.large[0] && a.max(b) > self.large[1]
    }
}

/// The clusters of a chunk that may still merge. The id of a cluster is that of one of its supervoxels.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Clusters {
    /// The id of each cluster, and the number of its watershed basins.
    pub(crate) sizes: Vec<(u64, u64)>,
    /// The contacts between these clusters.
    pub(crate) inner: Contacts,
    /// The contacts that leave the chunk. Each has the cluster, then its supervoxel and the one outside.
    pub(crate) outer: Vec<(u64, [u64; 2], Contact)>,
}

impl Clusters {
    /// Combines the clusters of the parts of a larger chunk. `is_inside` says whether a supervoxel lies in
    /// that chunk.
    pub(crate) fn join<E>(
        parts: impl Iterator<Item = Result<Self, E>>,
        is_inside: impl Fn(u64) -> bool,
    ) -> Result<Self, E> {
        let mut all = Self::default();
        let mut halves = HashMap::default();
        for part in parts {
            let part = part?;
            all.sizes.extend(part.sizes);
            all.inner.extend(part.inner);
            for (cluster, [own, other], contact) in part.outer {
                if !is_inside(other) {
                    all.outer.push((cluster, [own, other], contact));
                } else if let Some(partner) = halves.remove(&[other, own]) {
                    all.inner.push(([partner, cluster], contact));
                } else {
                    halves.insert([own, other], cluster);
                }
            }
        }
        Ok(all)
    }

    /// Merges what can be decided within this chunk. Returns the clusters that must wait, and what each given
    /// cluster has become.
    ///
    /// `somas` lists the clusters that contain a cell body. Two of those are merged only by a contact that
    /// always joins.
    pub(crate) fn agglomerate(self, rule: Rule, somas: &[u64]) -> (Self, Renaming) {
        let Self { sizes, inner, mut outer } = self;
        let numbers: HashMap<u64, u32> = sizes.iter().map(|cluster| cluster.0).zip(0..).collect();
        let node = |&(_, basins)| Node { basins, ..Node::default() };
        let mut graph = Graph { nodes: sizes.iter().map(node).collect(), queue: BinaryHeap::new(), rule };
        outer.iter().for_each(|contact| graph.nodes[numbers[&contact.0] as usize].waits = true);
        somas
            .iter()
            .filter_map(|id| numbers.get(id))
            .for_each(|&number| graph.nodes[number as usize].has_soma = true);

        for (ends, _) in inner.iter().filter(|(_, contact)| contact.always_joins) {
            let [a, b] = ends.map(|end| graph.find(numbers[&end]));
            if a != b {
                graph.merge(a, b);
            }
        }
        for (ends, contact) in inner {
            let [a, b] = ends.map(|end| graph.find(numbers[&end]));
            if a != b {
                graph.connect(a, b, contact);
            }
        }
        graph.merge_by_mean();

        let mut name = |number: u32| sizes[graph.find(number) as usize].0;
        let renamed = sizes.iter().zip(0..).map(|(cluster, number)| (cluster.0, name(number))).collect();
        outer.iter_mut().for_each(|contact| contact.0 = name(numbers[&contact.0]));
        let waiting =
            || graph.nodes.iter().zip(&sizes).filter(|(node, _)| node.waits && node.parent.is_none());
        let contacts = waiting().flat_map(|(node, &(id, _))| {
            let to_waiting = node.contacts.iter().filter(|contact| graph.nodes[*contact.0 as usize].waits);
            let named = to_waiting.map(|(&other, &contact)| (sizes[other as usize].0, contact));
            named.filter(move |contact| id < contact.0).map(move |(other, contact)| ([id, other], contact))
        });
        let inner = sorted(contacts);
        (
            Self { sizes: waiting().map(|(node, cluster)| (cluster.0, node.basins)).collect(), inner, outer },
            renamed,
        )
    }
}

/// A cluster during merging. Once it has been merged into another, `parent` leads there.
#[derive(Default)]
struct Node {
    parent: Option<u32>,
    basins: u64,
    waits: bool,
    has_soma: bool,
    contacts: HashMap<u32, Contact>,
}

struct Graph {
    nodes: Vec<Node>,
    /// The candidate merges, each with the bits of its mean affinity and its two nodes. The bits sort in the
    /// same order as the means. An entry may be out of date.
    queue: BinaryHeap<(u64, u32, u32)>,
    rule: Rule,
}

impl Graph {
    fn find(&mut self, mut node: u32) -> u32 {
        while let Some(parent) = self.nodes[node as usize].parent {
            let next = self.nodes[parent as usize].parent.unwrap_or(parent);
            self.nodes[node as usize].parent = Some(next);
            node = next;
        }
        node
    }

    fn connect(&mut self, a: u32, b: u32, added: Contact) {
        let contact = self.nodes[a as usize].contacts.entry(b).or_default();
        *contact += added;
        let contact = *contact;
        self.nodes[b as usize].contacts.insert(a, contact);
        if contact.mean() >= self.rule.threshold {
            self.queue.push((contact.mean().to_bits(), a.min(b), a.max(b)));
        }
    }

    fn merge(&mut self, a: u32, b: u32) {
        let degree = |node: u32| self.nodes[node as usize].contacts.len();
        let (kept, gone) = if degree(a) >= degree(b) { (a, b) } else { (b, a) };
        let old =
            std::mem::replace(&mut self.nodes[gone as usize], Node { parent: Some(kept), ..Node::default() });
        self.nodes[kept as usize].basins += old.basins;
        self.nodes[kept as usize].waits |= old.waits;
        self.nodes[kept as usize].has_soma |= old.has_soma;
        for (other, contact) in old.contacts {
            self.nodes[other as usize].contacts.remove(&gone);
            if other != kept {
                self.connect(kept, other, contact);
            }
        }
    }

    fn merge_by_mean(&mut self) {
        while let Some((bits, a, b)) = self.queue.pop() {
            let first = &self.nodes[a as usize];
            let second = &self.nodes[b as usize];
            let is_stale = first.contacts.get(&b).is_none_or(|contact| contact.mean().to_bits() != bits);
            if is_stale || first.has_soma && second.has_soma {
                continue;
            }
            if first.waits || second.waits {
                self.nodes[a as usize].waits = true;
                self.nodes[b as usize].waits = true;
            } else if !self.rule.keeps_apart(f64::from_bits(bits), first.basins, second.basins) {
                self.merge(a, b);
            }
        }
    }
}
