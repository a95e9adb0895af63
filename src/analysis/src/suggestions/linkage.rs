//! A spanning forest whose edges are the joins of a mean-affinity agglomeration, so that firm parts are subtrees.

use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use super::Contact;

/// An edge between numbered vertices.
pub(super) struct Link {
    pub(super) ends: [usize; 2],
    pub(super) contact: Contact,
    pub(super) is_active: bool,
    /// It must not be cut.
    pub(super) is_fixed: bool,
}

/// All links between two clusters.
#[derive(Clone, Copy, Default)]
struct Border {
    contact: Contact,
    /// The best active one: whether it is fixed, its affinity's bits, and its number.
    best: Option<(bool, u64, usize)>,
}

impl Border {
    fn absorb(&mut self, other: Self) {
        self.contact += other.contact;
        self.best = self.best.max(other.best);
    }

    /// The bits of floats that are not negative sort as they do.
    fn priority(&self) -> Option<(bool, u64)> {
        self.best.map(|best| (best.0, self.contact.affinity().to_bits()))
    }
}

/// The numbers of the links that join clusters, strongest border first.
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

pub(super) struct Forest {
    /// Each vertex's parent, and the link to it.
    pub(super) up: Vec<Option<(usize, usize)>>,
    /// The vertices, depth first.
    pub(super) order: Vec<usize>,
    /// Where each one's subtree is in that order.
    pub(super) subtree: Vec<Range<usize>>,
    /// The top of each one's tree.
    pub(super) top: Vec<usize>,
}

impl Forest {
    pub(super) fn new(vertices: usize, links: &[Link]) -> Self {
        let mut neighbours = vec![Vec::new(); vertices];
        for number in joins(vertices, links) {
            let [a, b] = links[number].ends;
            neighbours[a].push((b, number));
            neighbours[b].push((a, number));
        }
        let mut forest = Self {
            up: vec![None; vertices],
            order: Vec::new(),
            subtree: vec![0..0; vertices],
            top: vec![0; vertices],
        };
        for top in 0..vertices {
            let mut stack = Vec::from_iter(forest.subtree[top].is_empty().then_some(top));
            while let Some(vertex) = stack.pop() {
                (forest.subtree[vertex], forest.top[vertex]) =
                    (forest.order.len()..forest.order.len() + 1, top);
                forest.order.push(vertex);
                for &(child, link) in
                    neighbours[vertex].iter().filter(|next| forest.subtree[next.0].is_empty())
                {
                    forest.up[child] = Some((vertex, link));
                    stack.push(child);
                }
            }
        }
        for &vertex in forest.order.iter().rev() {
            if let Some((parent, _)) = forest.up[vertex] {
                forest.subtree[parent].end = forest.subtree[parent].end.max(forest.subtree[vertex].end);
            }
        }
        forest
    }

    pub(super) fn is_under(&self, vertex: usize, ancestor: usize) -> bool {
        self.subtree[ancestor].contains(&self.subtree[vertex].start)
    }

    /// The vertices whose subtrees hold just one end of a link. There are none if the ends are in different trees.
    pub(super) fn crossed_by(&self, [a, b]: [usize; 2]) -> impl Iterator<Item = usize> {
        let climb = move |from: usize, other: usize| {
            std::iter::successors(Some(from), |&vertex| Some(self.up[vertex]?.0))
                .take_while(move |&vertex| self.top[a] == self.top[b] && !self.is_under(other, vertex))
        };
        climb(a, b).chain(climb(b, a))
    }
}
