//! The oracle for the other tests. It is a plain set of active edges, whose components union-find gives.

use std::collections::{BTreeMap, BTreeSet};

use chunkedgraph_graph::*;
use petgraph::unionfind::UnionFind;

use crate::world::World;

#[derive(Clone, PartialEq, Eq, Debug)]
pub(crate) struct Model {
    supervoxels: Vec<SupervoxelId>,
    pub(crate) active: BTreeSet<Edge>,
}

/// Groups the indexes of equal labels.
fn groups<T: Ord>(labels: impl IntoIterator<Item = T>) -> BTreeSet<Vec<usize>> {
    let mut groups: BTreeMap<T, Vec<usize>> = BTreeMap::new();
    for (index, label) in labels.into_iter().enumerate() {
        groups.entry(label).or_default().push(index);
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

    pub(crate) fn describes(&self, roots: &[Option<RootId>]) -> bool {
        !roots.contains(&None) && groups(roots) == self.components(|_| true)
    }

    /// Compares the roots, L2 nodes and leaves at the time `at` with the model, and returns each supervoxel's root.
    pub(crate) async fn assert_matches(&self, graph: &Graph, at: Timestamp) -> Vec<Option<RootId>> {
        let ids: Vec<NodeId> = self.supervoxels.iter().map(|&id| id.into()).collect();
        let roots = graph.roots_of(&ids, at).await.unwrap();
        let l2_nodes = graph.l2_nodes_of(&self.supervoxels, at).await.unwrap();
        assert!(self.describes(&roots), "the roots are not the components");
        assert_eq!(
            groups(&l2_nodes),
            self.components(|&[a, b]| graph.layout().chunk_of(a) == graph.layout().chunk_of(b))
        );
        for members in groups(&roots) {
            let root = roots[members[0]].unwrap();
            let leaves = graph.leaves(&[root.node()], None, 1).await.unwrap().concat();
            assert_eq!(leaves.len(), members.len());
            let own = distinct(members.iter().map(|&member| l2_nodes[member].unwrap()));
            assert_eq!(distinct(graph.l2_leaves(&[root.node()], None).await.unwrap().concat()), own);
            assert!(members.iter().all(|&member| leaves.contains(&ids[member])));
            assert!(graph.root_lives(&[root]).await.unwrap()[0].includes(at));
        }
        roots
    }

    /// Returns the model after every operation in the log.
    pub(crate) async fn replayed(world: &World, graph: &Graph) -> Self {
        let mut model = Self::of(world);
        for operation in graph.operations_between(Timestamp::ZERO, Timestamp::MAX).await.unwrap() {
            model.apply(&operation);
        }
        model
    }
}
