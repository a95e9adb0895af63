//! The way between two points of one neuron.

use petgraph::algo::astar;
use petgraph::graph::{NodeIndex, UnGraph};
use store::Timestamp;

use crate::collections::{distinct, place};
use crate::{Error, Graph, NodeId, Point, Result};

impl Graph {
    /// The path with the fewest layer-2 nodes. If both points name one root, even a retired one, it runs in that.
    pub async fn find_path(&self, points: [Point; 2]) -> Result<Vec<NodeId>> {
        let ends: Vec<_> = self.resolve(&points).await?.iter().map(|click| click.supervoxel).collect();
        let root = if points[0].node == points[1].node && points[0].node.layer() == self.layout().layers() {
            points[0].node
        } else {
            let roots = self.roots_by_supervoxel(ends.clone(), Timestamp::MAX).await?;
            let root_of = |end| roots.get(&end).copied().ok_or_else(|| Error::unknown_node(end));
            match (root_of(ends[0])?, root_of(ends[1])?) {
                (a, b) if a == b => a,
                (a, b) => {
                    return Err(Error::Refused(format!("the points are in different roots, {a} and {b}")));
                }
            }
        };
        let region = self.region_of(root, None).await?;
        let pieces: Vec<NodeId> = region.pieces().iter().map(|piece| piece.id).collect();
        let vertex = |piece| NodeIndex::new(place(&pieces, piece));
        let mut graph = UnGraph::<(), ()>::from_edges(distinct(
            region.bridges().map(|bridge| bridge.pieces.map(vertex).into()),
        ) as Vec<(_, _)>);
        if graph.node_count() == 0 {
            graph.add_node(());
        }
        let piece_of = region.pieces_of(ends.iter().copied());
        let [from, to] = [ends[0], ends[1]].map(|end| vertex(piece_of[&end]));
        let (_, path) = astar(&graph, from, |at| at == to, |_| 1u32, |_| 0)
            .ok_or_else(|| Error::damaged(format!("root {root} is not connected")))?;
        Ok(path.into_iter().map(|at| pieces[at.index()]).collect())
    }
}
