//! Chooses where a split falls, by a minimum cut between two groups of supervoxels called the seeds.

use super::edge::{Edge, KnownEdge};
use super::flow::Network;
use crate::error::{Error, Result};
use crate::ids::SupervoxelId;
use crate::support::{Components, distinct, index_in};

const SIDES: [&str; 2] = ["source", "sink"];

pub(crate) struct Cut {
    /// The edges that cross the cut, whether or not they are active.
    pub(crate) edges: Vec<Edge>,
    /// The supervoxels of the source side, of the sink side, and then of any other disconnected parts.
    pub(crate) parts: Vec<Vec<SupervoxelId>>,
    /// The name of a side, if the cut leaves it nothing but the paths between its seeds.
    pub(crate) isolated_side: Option<&'static str>,
}

/// The seeds of one side with the shortest paths between them. The cut keeps all of these together.
#[derive(Clone)]
struct SeedPaths {
    /// The vertices on the paths, sorted.
    vertices: Vec<usize>,
    mean_log_length: f64,
}

fn marks(network: &Network, vertices: &[usize]) -> Vec<bool> {
    let mut marks = vec![false; network.vertices()];
    for &vertex in vertices {
        marks[vertex] = true;
    }
    marks
}

impl SeedPaths {
    fn avoiding(network: &Network, seeds: &[usize], avoided: &[usize]) -> Option<Self> {
        let is_blocked = marks(network, avoided);
        let mut is_on_path = marks(network, seeds);
        let mut sum = 0.0;
        let mut pairs = 0.0;
        for later in 1..seeds.len() {
            for (length, path) in network.shortest_paths(seeds[later - 1], &seeds[later..], &is_blocked)? {
                (sum, pairs) = (sum + length.ln(), pairs + 1.0);
                path.into_iter().for_each(|vertex| is_on_path[vertex] = true);
            }
        }
        let vertices = (0..is_on_path.len()).filter(|&vertex| is_on_path[vertex]).collect();
        Some(Self { vertices, mean_log_length: sum / f64::max(pairs, 1.0) })
    }

    /// Finds paths for both sides that share no vertex. If the shortest ones cross, the side with the shorter
    /// paths keeps them, and the other side is routed around.
    fn apart(network: &Network, seeds: &[Vec<usize>; 2]) -> Option<[Self; 2]> {
        let paths =
            [Self::avoiding(network, &seeds[0], &seeds[1])?, Self::avoiding(network, &seeds[1], &seeds[0])?];
        if !paths[0].vertices.iter().any(|vertex| paths[1].vertices.binary_search(vertex).is_ok()) {
            return Some(paths);
        }
        let keeping = |side: usize| {
            let mut rerouted = paths.clone();
            rerouted[1 - side] = Self::avoiding(network, &seeds[1 - side], &paths[side].vertices)?;
            Some(rerouted)
        };
        let shorter = usize::from(paths[1].mean_log_length < paths[0].mean_log_length);
        keeping(shorter).or_else(|| keeping(1 - shorter))
    }
}

impl Cut {
    /// Finds the cheapest cut between the two groups of `seeds` that leaves each group joined by active edges.
    ///
    /// `supervoxels` must be sorted, and must hold the seeds and the ends of all `edges`.
    pub(crate) fn between(
        supervoxels: &[SupervoxelId],
        edges: &[KnownEdge],
        is_active: impl Fn(Edge) -> bool,
        seeds: [&[SupervoxelId]; 2],
    ) -> Result<Self> {
        if let Some(both) = seeds[0].iter().find(|seed| seeds[1].contains(seed)) {
            return Err(Error::Refused(format!(
                "supervoxel {both} is marked on both sides, and a supervoxel cannot be divided: move one of its points"
            )));
        }
        let ends: Vec<[usize; 2]> =
            edges.iter().map(|known| known.edge.ends().map(|end| index_in(supervoxels, end))).collect();
        let infinite = ends.iter().zip(edges).filter(|(_, known)| known.affinity.is_infinite());
        let fused = Components::new(supervoxels.len(), infinite.map(|(&ends, _)| ends));
        let ends: Vec<[usize; 2]> = ends.into_iter().map(|ends| ends.map(|end| fused.of[end])).collect();
        let seeds =
            seeds.map(|side| distinct(side.iter().map(|&seed| fused.of[index_in(supervoxels, seed)])));
        if seeds[0].iter().any(|seed| seeds[1].contains(seed)) {
            return Err(Error::refused(
                "a source and a sink are parts of one supervoxel that a chunk border divides: move one of them",
            ));
        }
        let connected = Components::new(fused.count, ends.iter().copied());
        if seeds.iter().flatten().any(|&seed| connected.of[seed] != connected.of[seeds[0][0]]) {
            return Err(Error::refused(
                "the points are not connected inside the box around them: put points where the objects meet",
            ));
        }

        let all = || ends.iter().copied().zip(edges);
        let active = || all().filter(|(_, known)| is_active(known.edge));
        let network = Network::new(fused.count, &summed_capacities(all()));
        let cut_along = |walkable: &Network| {
            let paths = SeedPaths::apart(walkable, &seeds)?;
            let side = network.min_cut(&paths[0].vertices, &marks(&network, &paths[1].vertices));
            let held = Components::new(
                fused.count,
                active().map(|edge| edge.0).filter(|&[a, b]| side[a] == side[b]),
            );
            seeds
                .iter()
                .all(|seeds| seeds.iter().all(|&seed| held.of[seed] == held.of[seeds[0]]))
                .then_some((paths, side))
        };
        // An inactive edge holds nothing together, so if a path used one, we try again over active edges alone.
        let found = cut_along(&network)
            .or_else(|| cut_along(&Network::new(fused.count, &summed_capacities(active()))));
        let (paths, is_source_side) = found.ok_or_else(|| {
            Error::refused("the points of one side are joined here only through the other side: check their colours, or use fewer")
        })?;
        let crosses = |[a, b]: [usize; 2]| is_source_side[a] != is_source_side[b];

        let after = Components::new(fused.count, ends.iter().copied().filter(|&ends| !crosses(ends)));
        let sides = [0, 1].map(|side| after.of[seeds[side][0]]);
        let is_seed = marks(&network, &seeds.concat());
        let is_isolated = |&side: &usize| {
            let vertices = &paths[side].vertices;
            seeds[side].len() > 1
                && after.of.iter().filter(|&&part| part == sides[side]).count() == vertices.len()
                && vertices
                    .iter()
                    .flat_map(|&vertex| network.neighbours(vertex))
                    .any(|vertex| !is_seed[vertex])
        };
        let mut parts = vec![Vec::new(); after.count];
        for (&supervoxel, &vertex) in supervoxels.iter().zip(&fused.of) {
            parts[after.of[vertex]].push(supervoxel);
        }
        let sides_first = sides.map(|side| std::mem::take(&mut parts[side]));
        Ok(Self {
            edges: edges
                .iter()
                .zip(&ends)
                .filter(|&(_, &ends)| crosses(ends))
                .map(|(known, _)| known.edge)
                .collect(),
            parts: sides_first.into_iter().chain(parts.into_iter().filter(|part| !part.is_empty())).collect(),
            isolated_side: (0..2).find(is_isolated).map(|side| SIDES[side]),
        })
    }
}

/// Adds up parallel edges into one for each pair of vertices. An affinity of zero gets the smallest capacity,
/// so that it still joins its ends.
fn summed_capacities<'a>(edges: impl Iterator<Item = ([usize; 2], &'a KnownEdge)>) -> Vec<([usize; 2], f64)> {
    let all = edges.filter(|([a, b], _)| a != b);
    let mut all: Vec<_> = all
        .map(|([a, b], known)| ([a.min(b), a.max(b)], f64::from(known.affinity.max(f32::MIN_POSITIVE))))
        .collect();
    all.sort_by_key(|edge| edge.0);
    all.chunk_by(|a, b| a.0 == b.0)
        .map(|parallel| (parallel[0].0, parallel.iter().map(|edge| edge.1).sum()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every edge is active, except one between 8 and 9.
    fn cut(edges: &[(u64, u64, f32)], sources: &[u64], sinks: &[u64]) -> Result<Cut> {
        let known = |&(a, b, affinity): &(u64, u64, f32)| KnownEdge {
            affinity,
            ..KnownEdge::fake(Edge::new(SupervoxelId(a), SupervoxelId(b)))
        };
        let edges: Vec<KnownEdge> = edges.iter().map(known).collect();
        let [sources, sinks] =
            [sources, sinks].map(|side| side.iter().map(|&id| SupervoxelId(id)).collect::<Vec<_>>());
        Cut::between(
            &distinct(edges.iter().flat_map(|known| known.edge.ends())),
            &edges,
            |edge| edge != Edge::new(SupervoxelId(8), SupervoxelId(9)),
            [&sources, &sinks],
        )
    }

    fn source_side(cut: Result<Cut>) -> Vec<u64> {
        cut.unwrap().parts[0].iter().map(|id| id.0).collect()
    }

    #[test]
    fn the_path_between_seeds_is_not_cut_though_it_is_cheapest() {
        assert_eq!(
            source_side(cut(&[(1, 3, 0.1), (2, 3, 0.1), (3, 4, 0.9), (4, 5, 0.8)], &[1, 2], &[5])),
            [1, 2, 3, 4]
        );
    }

    #[test]
    fn the_side_with_longer_paths_gives_way() {
        let crossing = [
            (1, 5, 0.9),
            (2, 5, 0.9),
            (3, 5, 0.5),
            (4, 5, 0.5),
            (3, 6, 0.1),
            (4, 6, 0.1),
            (1, 7, 0.2),
            (2, 7, 0.2),
        ];
        assert_eq!(source_side(cut(&crossing, &[1, 2], &[3, 4])), [1, 2, 5, 7]);
        assert_eq!(source_side(cut(&crossing, &[3, 4], &[1, 2])), [3, 4, 6]);
        // Without a way round for 3 and 4, the others give way after all.
        assert_eq!(source_side(cut(&[&crossing[..4], &crossing[6..]].concat(), &[1, 2], &[3, 4])), [1, 2, 7]);
        assert!(cut(&crossing[..4], &[1, 2], &[3, 4]).is_err());
    }

    #[test]
    fn parts_of_one_supervoxel_stay_together_and_their_edges_add_up() {
        let edges = [(1, 2, f32::INFINITY), (1, 3, 0.3), (2, 3, 0.3), (3, 4, 0.5)];
        assert_eq!(source_side(cut(&edges, &[1], &[4])), [1, 2, 3]);
        assert!(cut(&edges, &[1], &[2]).is_err());
    }

    #[test]
    fn an_inactive_edge_does_not_count_as_keeping_a_side_together() {
        let edges = [(8, 9, 0.9), (8, 1, 0.2), (9, 1, 0.2), (1, 2, 0.9), (2, 3, 0.8)];
        assert_eq!(source_side(cut(&edges, &[8, 9], &[3])), [1, 2, 8, 9]);
        assert!(cut(&edges, &[8, 9], &[1]).is_err());
    }

    #[test]
    fn freeing_only_the_marked_path_is_noticed() {
        let edges = [(1, 2, 0.9), (2, 3, 0.1), (3, 4, 0.9)];
        assert_eq!(cut(&edges, &[1, 2], &[4]).unwrap().isolated_side, Some("source"));
        assert_eq!(cut(&edges, &[1, 2], &[3]).unwrap().isolated_side, None);
        assert_eq!(cut(&edges[1..], &[2], &[4]).unwrap().isolated_side, None);
    }
}
