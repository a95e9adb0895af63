//! Shortest paths and the minimum cut in an undirected graph with capacities.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

const UNREACHED: u32 = u32::MAX;

/// A graph in flat arrays. Each edge is stored as two directed arcs, and the arcs that leave a vertex are adjacent.
pub(super) struct Network {
    first_arc: Vec<usize>,
    arcs: Vec<Arc>,
}

#[derive(Clone, Copy, Default)]
struct Arc {
    head: u32,
    reverse: u32,
    capacity: f64,
}

impl Network {
    /// Builds the network from edges with their capacities, which must be positive and finite.
    pub(super) fn new(vertices: usize, edges: &[([usize; 2], f64)]) -> Self {
        let mut first_arc = vec![0; vertices + 1];
        for end in edges.iter().flat_map(|edge| edge.0) {
            first_arc[end + 1] += 1;
        }
        for vertex in 0..vertices {
            first_arc[vertex + 1] += first_arc[vertex];
        }
        let mut next = first_arc.clone();
        let mut arcs = vec![Arc::default(); 2 * edges.len()];
        for &([a, b], capacity) in edges {
            let [from_a, from_b] = [a, b].map(|end| {
                next[end] += 1;
                next[end] - 1
            });
            arcs[from_a] = Arc { head: b as u32, reverse: from_b as u32, capacity };
            arcs[from_b] = Arc { head: a as u32, reverse: from_a as u32, capacity };
        }
        Self { first_arc, arcs }
    }

    pub(super) fn vertices(&self) -> usize {
        self.first_arc.len() - 1
    }

    fn arcs_of(&self, vertex: usize) -> Range<usize> {
        self.first_arc[vertex]..self.first_arc[vertex + 1]
    }

    pub(super) fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.arcs[self.arcs_of(vertex)].iter().map(|arc| arc.head as usize)
    }

    /// Returns the length and the vertices of the shortest path to each of the sorted `targets`, or `None` if
    /// one cannot be reached.
    /// An edge's length is the inverse of its capacity.
    pub(super) fn shortest_paths(
        &self,
        from: usize,
        targets: &[usize],
        is_blocked: &[bool],
    ) -> Option<Vec<(f64, Vec<usize>)>> {
        let mut distance = vec![f64::INFINITY; self.vertices()];
        let mut previous = vec![None; self.vertices()];
        // Non-negative floats sort as their bits do.
        let mut queue = BinaryHeap::from([Reverse((0, from))]);
        let mut left = targets.len();
        distance[from] = 0.0;
        while left > 0 {
            let Reverse((bits, vertex)) = queue.pop()?;
            if bits > distance[vertex].to_bits() {
                continue;
            }
            left -= usize::from(targets.binary_search(&vertex).is_ok());
            for arc in &self.arcs[self.arcs_of(vertex)] {
                let head = arc.head as usize;
                let length = distance[vertex] + arc.capacity.recip();
                if length < distance[head] && !is_blocked[head] {
                    (distance[head], previous[head]) = (length, Some(vertex));
                    queue.push(Reverse((length.to_bits(), head)));
                }
            }
        }
        let path_to = |target| std::iter::successors(Some(target), |&vertex| previous[vertex]).collect();
        Some(targets.iter().map(|&target| (distance[target], path_to(target))).collect())
    }

    /// Returns which vertices are on the source side of a minimum cut, found with Dinic's algorithm.
    /// Among equally cheap cuts, it picks the one with the smallest source side.
    pub(super) fn min_cut(&self, sources: &[usize], is_sink: &[bool]) -> Vec<bool> {
        let mut residual: Vec<f64> = self.arcs.iter().map(|arc| arc.capacity).collect();
        loop {
            let levels = self.levels(sources, is_sink, &residual);
            if !levels.iter().zip(is_sink).any(|(&level, &is_sink)| is_sink && level != UNREACHED) {
                return levels.into_iter().map(|level| level != UNREACHED).collect();
            }
            let mut next_arc = self.first_arc.clone();
            for &source in sources {
                self.saturate(source, is_sink, &levels, &mut next_arc, &mut residual);
            }
        }
    }

    /// Returns each vertex's distance from the sources, over the arcs that have residual capacity.
    fn levels(&self, sources: &[usize], is_sink: &[bool], residual: &[f64]) -> Vec<u32> {
        let mut levels = vec![UNREACHED; self.vertices()];
        let mut queue = sources.to_vec();
        let mut done = 0;
        for &source in sources {
            levels[source] = 0;
        }
        while let Some(&vertex) = queue.get(done) {
            done += 1;
            for arc in self.arcs_of(vertex).filter(|&arc| residual[arc] > 0.0 && !is_sink[vertex]) {
                let head = self.arcs[arc].head as usize;
                if levels[head] == UNREACHED {
                    levels[head] = levels[vertex] + 1;
                    queue.push(head);
                }
            }
        }
        levels
    }

    /// Pushes flow along every path from `source` that follows the levels, until each is saturated.
    /// It uses a loop and not recursion, because a path can be longer than the stack allows.
    fn saturate(
        &self,
        source: usize,
        is_sink: &[bool],
        levels: &[u32],
        next_arc: &mut [usize],
        residual: &mut [f64],
    ) {
        let mut path: Vec<usize> = Vec::new();
        loop {
            let vertex = path.last().map_or(source, |&arc| self.arcs[arc].head as usize);
            if is_sink[vertex] {
                let flow = path.iter().map(|&arc| residual[arc]).fold(f64::INFINITY, f64::min);
                for &arc in &path {
                    residual[arc] -= flow;
                    residual[self.arcs[arc].reverse as usize] += flow;
                }
                // The narrowest arc is now exactly full, whatever the rounding elsewhere.
                path.truncate(path.iter().position(|&arc| residual[arc] == 0.0).unwrap_or(0));
                continue;
            }
            let leads_on = |&arc: &usize| {
                residual[arc] > 0.0 && levels[self.arcs[arc].head as usize] == levels[vertex] + 1
            };
            let end = self.first_arc[vertex + 1];
            next_arc[vertex] = (next_arc[vertex]..end).find(leads_on).unwrap_or(end);
            if next_arc[vertex] < end {
                path.push(next_arc[vertex]);
            } else if let Some(dead_end) = path.pop() {
                next_arc[self.arcs[self.arcs[dead_end].reverse as usize].head as usize] += 1;
            } else {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    type Edges = Vec<([usize; 2], f64)>;

    fn assert_cut_is_minimal(vertices: usize, edges: &Edges, sources: &[usize], sinks: &[usize]) -> f64 {
        let is_sink: Vec<bool> = (0..vertices).map(|vertex| sinks.contains(&vertex)).collect();
        let side = Network::new(vertices, edges).min_cut(sources, &is_sink);
        assert!(sources.iter().all(|&source| side[source]) && sinks.iter().all(|&sink| !side[sink]));
        let ours: f64 = edges.iter().filter(|([a, b], _)| side[*a] != side[*b]).map(|edge| edge.1).sum();

        let from = vertices as u32;
        let to = vertices as u32 + 1;
        let both_ways = edges
            .iter()
            .flat_map(|&([a, b], residual)| [(a as u32, b as u32, residual), (b as u32, a as u32, residual)]);
        let seeds = sources
            .iter()
            .map(|&source| (from, source as u32, 1e9))
            .chain(sinks.iter().map(|&sink| (sink as u32, to, 1e9)));
        let peer = petgraph::Graph::<(), f64>::from_edges(both_ways.chain(seeds));
        let (theirs, _) = petgraph::algo::dinics(&peer, from.into(), to.into());
        assert!((ours - theirs).abs() <= 1e-9 * theirs, "our cut is {ours}, and petgraph's flow {theirs}");
        ours
    }

    #[test]
    fn the_cut_equals_petgraphs_flow_on_random_graphs() {
        for seed in 0..2000 {
            let mut random = fastrand::Rng::with_seed(seed);
            let vertices = random.usize(4..60);
            let mut edge = || {
                (
                    [random.usize(..vertices), random.usize(..vertices)],
                    f64::from(random.u16(1..1024)) / 1024.0,
                )
            };
            let edges = std::iter::repeat_with(&mut edge)
                .take(vertices * (1 + seed as usize % 4))
                .filter(|([a, b], _)| a != b)
                .collect();
            let seeds = 1 + seed as usize % 2;
            assert_cut_is_minimal(vertices, &edges, &[0, 1][..seeds], &[2, 3][..seeds]);
        }
    }

    #[test]
    fn a_tie_goes_to_the_smallest_source_side() {
        let chain = Network::new(4, &[([0, 1], 0.5), ([1, 2], 0.5), ([2, 3], 0.5)]);
        assert_eq!(chain.min_cut(&[0], &[false, false, false, true]), [true, false, false, false]);
    }

    #[test]
    fn the_cut_equals_petgraphs_flow_on_a_real_supervoxel_graph() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/supervoxel-graph");
        if !folder.exists() {
            return println!("SKIPPED: {} is absent", folder.display());
        }
        let words = |name: &str| -> Vec<u64> {
            let file = std::fs::read(folder.join(name)).unwrap();
            let header = 10 + usize::from(u16::from_le_bytes([file[8], file[9]]));
            assert!(String::from_utf8_lossy(&file[..header]).contains("'fortran_order': False"));
            file[header..].as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect()
        };
        let ids = crate::support::distinct(words("sv_edges.npy"));
        let vertices = |name| -> Vec<usize> {
            words(name).into_iter().map(|id| crate::support::index_in(&ids, id)).collect()
        };
        let capacities = words("sv_affinity.npy").into_iter().map(|bits| f64::from_bits(bits).min(1e6));
        let edges = vertices("sv_edges.npy").as_chunks().0.iter().copied().zip(capacities).collect();
        assert!(
            assert_cut_is_minimal(ids.len(), &edges, &vertices("sv_sources.npy"), &vertices("sv_sinks.npy"))
                > 0.0
        );
    }
}
