//! The oracle: a set of active edges, and union-find.

use std::collections::{BTreeMap, BTreeSet};

use chunkedgraph_graph::*;
use petgraph::unionfind::UnionFind;

use crate::world::World;

#[derive(Clone, PartialEq, Eq, Debug)]
pub(crate) struct Model {
    supervoxels: Vec<SupervoxelId>,
    pub(crate) active: BTreeSet<Edge>,
}

/// The places of equal labels.
fn groups<T: Ord>(labels: impl IntoIterator<Item = T>) -> BTreeSet<Vec<usize>> {
    let mut groups: BTreeMap<T, Vec<usize>> = BTreeMap::new();
    for (place, label) in labels.into_iter().enumerate() {
        groups.entry(label).or_default().push(place);
    }
    groups.into_values().collect()
}

impl Model {
    pub(crate) fn of(world: &World) -> Self {
        let active =
            world.edges.iter().filter(|known| known.active_at_import).map(|known| known.edge).collect();
        Self { supervoxels: world.supervoxels.clone(), active }
    }

    pub(crate) fn apply(&mut self, operation: &Operation) {
        assert!(
            operation.added.iter().all(|&edge| self.active.insert(edge)),
            "{operation:?} adds an active edge"
        );
        assert!(
            operation.removed.iter().all(|edge| self.active.remove(edge)),
            "{operation:?} removes an inactive edge"
        );
    }

    fn components(&self, counts: impl Fn(&[SupervoxelId; 2]) -> bool) -> BTreeSet<Vec<usize>> {
        let mut sets = UnionFind::new(self.supervoxels.len());
        for ends in self.active.iter().map(|edge| edge.ends()).filter(counts) {
            let [a, b] = ends.map(|end| self.supervoxels.iter().position(|&id| id == end).unwrap());
            sets.union(a, b);
        }
        groups(sets.into_labeling())
    }

    pub(crate) fn describes(&self, roots: &[Option<NodeId>]) -> bool {
        !roots.contains(&None) && groups(roots) == self.components(|_| true)
    }

    /// Compares the ways up and down at `at`, and returns each supervoxel's root.
    pub(crate) async fn assert_matches(&self, graph: &Graph, at: Timestamp) -> Vec<Option<NodeId>> {
        let ids: Vec<NodeId> = self.supervoxels.iter().map(|&id| id.into()).collect();
        let roots = graph.roots(&ids, at).await.unwrap();
        let pieces = graph.ancestors(&ids, 2, at).await.unwrap();
        assert!(self.describes(&roots), "the roots are not the components");
        assert_eq!(
            groups(&pieces),
            self.components(|&[a, b]| graph.layout().chunk_of(a) == graph.layout().chunk_of(b))
        );
        for members in groups(&roots) {
            let root = roots[members[0]].unwrap();
            let leaves = graph.leaves(&[root], None, 1).await.unwrap().concat();
            assert_eq!(leaves.len(), members.len());
            assert!(members.iter().all(|&member| leaves.contains(&ids[member])));
            assert!(graph.lives(&[root]).await.unwrap()[0].unwrap().includes(at));
        }
        roots
    }

    /// The model after every operation in the log.
    pub(crate) async fn replayed(world: &World, graph: &Graph) -> Self {
        let mut model = Self::of(world);
        for operation in graph.operations_between(Timestamp::ZERO, Timestamp::MAX).await.unwrap() {
            model.apply(&operation);
        }
        model
    }
}
