//! Collections whose order is the same in every run, so that a seed replays exactly.

use petgraph::unionfind::UnionFind;

pub(crate) type Map<K, V> = std::collections::HashMap<K, V, foldhash::fast::FixedState>;
pub(crate) type Set<T> = std::collections::HashSet<T, foldhash::fast::FixedState>;

/// Returns the items sorted, with duplicates removed.
pub fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.into_iter().collect();
    items.sort_unstable();
    items.dedup();
    items
}

/// The connected components of `count` vertices.
pub(crate) struct Components {
    /// The component of each vertex. Components are numbered in the order of their first vertices.
    pub(crate) of: Vec<usize>,
    pub(crate) count: usize,
}

impl Components {
    pub(crate) fn new(count: usize, edges: impl IntoIterator<Item = [usize; 2]>) -> Self {
        let mut sets = UnionFind::new(count);
        for [a, b] in edges {
            sets.union(a, b);
        }
        let mut numbers = vec![usize::MAX; count];
        let mut found = 0;
        let number = |leader: usize| {
            if numbers[leader] == usize::MAX {
                numbers[leader] = found;
                found += 1;
            }
            numbers[leader]
        };
        let of = sets.into_labeling().into_iter().map(number).collect();
        Self { of, count: found }
    }
}

/// Returns the index of `item` in a sorted list, which must hold it.
pub(crate) fn index_in<T: Ord>(sorted: &[T], item: T) -> usize {
    sorted.binary_search(&item).expect("the list holds the item")
}
