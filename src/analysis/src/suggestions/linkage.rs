//! Builds a spanning forest of supervoxels by agglomerating them in order of mean affinity.
//!
//! Strongly connected parts are joined first, so they become subtrees. Each edge of the forest is then a
//! candidate cut.

use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use super::contact::Contact;

/// An edge between two supervoxels, which are given by their vertex numbers.
pub(super) struct Link {
    pub(super) ends: [usize; 2],
    pub(super) contact: Contact,
    pub(super) is_active: bool,
    /// Whether a split is forbidden to cut this edge.
    pub(super) is_fixed: bool,
}

/// The sum of all links between two clusters.
#[derive(Clone, Copy, Default)]
struct Border {
    contact: Contact,
    /// The best active link, as a key that sorts by merit: whether it is fixed, the bits of its affinity, and
    /// its index.
    best: Option<(bool, u64, usize)>,
}

impl Border {
    fn absorb(&mut self, other: Self) {
        self.contact += other.contact;
        self.best = self.best.max(other.best);
    }

    /// Returns the key that orders the joins, or `None` if no link is active. The bits of non-negative floats
    /// sort in the same order as their values.
    fn priority(&self) -> Option<(bool, u64)> {
        self.best.map(|best| (best.0, self.contact.affinity().to_bits()))
    }
}

/// Joins clusters across the strongest border first, and returns the index of the best link of each join.
fn joins(vertices: usize, links: &[Link]) -> Vec<usize> {
    let mut borders = vec![BTreeMap::<usize, Border>::new(); vertices];
    for (number, link) in links.iter().enumerate() {
        let [a, b] = link.ends;
        let contact = link.contact;
        let best = link.is_active.then_some((link.is_fixed, contact.affinity().to_bits(), number));
        for [from, to] in [[a, b], [b, a]] {
            borders[from].entry(to).or_default().absorb(Border { contact, best });
        }
    }
    let mut queue: BinaryHeap<_> = links
        .iter()
        .filter_map(|&Link { ends: [a, b], .. }| Some((borders[a][&b].priority()?, a, b)))
        .collect();
    let mut joins = Vec::new();
    while let Some((priority, a, b)) = queue.pop() {
        let Some(border) = borders[a].get(&b).filter(|border| border.priority() == Some(priority)) else {
            continue;
        };
        joins.extend(border.best.map(|best| best.2));
        let (kept, gone) = if borders[a].len() < borders[b].len() { (b, a) } else { (a, b) };
        for (other, border) in std::mem::take(&mut borders[gone]) {
            borders[other].remove(&gone);
            if other != kept {
                borders[kept].entry(other).or_default().absorb(border);
                let sum = borders[kept][&other];
                borders[other].insert(kept, sum);
                queue.extend(sum.priority().map(|priority| (priority, kept, other)));
            }
        }
    }
    joins
}

/// The spanning forest, laid out so that it takes constant time to test whether a vertex is in a subtree.
pub(super) struct Forest {
    parent: Vec<Option<usize>>,
    /// All vertices in depth-first order.
    order: Vec<usize>,
    /// The range of `order` that each vertex's subtree occupies.
    subtree: Vec<Range<usize>>,
    /// The top vertex of the tree that each vertex is in.
    top: Vec<usize>,
}

impl Forest {
    pub(super) fn new(vertices: usize, links: &[Link]) -> Self {
        let mut neighbours = vec![Vec::new(); vertices];
        for number in joins(vertices, links) {
            let [a, b] = links[number].ends;
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        let mut forest = Self {
            parent: vec![None; vertices],
            order: Vec::new(),
            subtree: vec![0..0; vertices],
            top: vec![0; vertices],
        };
        for top in 0..vertices {
            let mut stack = Vec::from_iter(forest.subtree[top].is_empty().then_some(top));
            while let Some(vertex) = stack.pop() {
                forest.subtree[vertex] = forest.order.len()..forest.order.len() + 1;
                forest.top[vertex] = top;
                forest.order.push(vertex);
                for &child in neighbours[vertex].iter().filter(|&&next| forest.subtree[next].is_empty()) {
                    forest.parent[child] = Some(vertex);
                    stack.push(child);
                }
            }
        }
        for &vertex in forest.order.iter().rev() {
            if let Some(parent) = forest.parent[vertex] {
                forest.subtree[parent].end = forest.subtree[parent].end.max(forest.subtree[vertex].end);
            }
        }
        forest
    }

    /// Returns the top vertex of the tree that holds `vertex`.
    pub(super) fn top(&self, vertex: usize) -> usize {
        self.top[vertex]
    }

    /// Returns `vertex` and all vertices below it.
    pub(super) fn subtree(&self, vertex: usize) -> &[usize] {
        &self.order[self.subtree[vertex].clone()]
    }

    /// Tells whether `vertex` is in the subtree of `ancestor`, which includes `ancestor` itself.
    pub(super) fn is_under(&self, vertex: usize, ancestor: usize) -> bool {
        self.subtree[ancestor].contains(&self.subtree[vertex].start)
    }

    /// Lists the vertices whose subtrees hold exactly one end of a link. There are none if the ends are in
    /// different trees.
    pub(super) fn crossed_by(&self, [a, b]: [usize; 2]) -> impl Iterator<Item = usize> {
        let ancestors = move |from: usize, other: usize| {
            std::iter::successors(Some(from), |&vertex| self.parent[vertex])
                .take_while(move |&vertex| self.top[a] == self.top[b] && !self.is_under(other, vertex))
        };
        ancestors(a, b).chain(ancestors(b, a))
    }
}
