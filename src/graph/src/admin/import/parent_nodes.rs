//! Builds the layers above 2, and then tells each chunk of layer 2 the ancestors of its nodes.

use std::collections::BTreeMap;
use std::sync::Arc;

use store::RowWrite;

use super::intermediate::{Frontier, Intermediate, IntermediateResults};
use super::numbering::{number_nodes, number_roots, roots_over};
use crate::error::{Error, Result};
use crate::ids::{L2Id, NodeId};
use crate::model::{
    Body, Chunk, Counts, CrossChunkEdge, Edge, Node, ParentNode, ParentPointer, Parents, pointers_above, top,
};
use crate::storage::{ChunkIndexStore, NodeStore, Stores, TableStore};

fn pointers_to(nodes: &[Node]) -> Vec<ParentPointer> {
    nodes.iter().flat_map(|node| node.children().iter().map(|&child| (child, node.id))).collect()
}

/// Runs the jobs of the chunks above layer 2.
pub(super) struct ParentBuilder {
    table: Arc<TableStore>,
    nodes: NodeStore,
    chunk_indexes: ChunkIndexStore,
    results: IntermediateResults,
}

impl ParentBuilder {
    pub(super) fn new(stores: &Stores, results: IntermediateResults) -> Self {
        let Stores { table, nodes, chunk_indexes, .. } = stores.clone();
        Self { table, nodes, chunk_indexes, results }
    }

    /// Joins the nodes of the chunks below along the edges between those chunks.
    pub(super) async fn build(&self, chunk: Chunk) -> Result<(Vec<RowWrite>, Counts)> {
        let layout = self.table.layout();
        let mut ends = Vec::new();
        let mut parents = Parents::default();
        for below in layout.chunks_below(chunk) {
            let frontier: Frontier =
                self.results.read(Intermediate::Frontier, below).await?.unwrap_or_default();
            ends.extend(frontier.ends);
            parents.extend(frontier.pointers);
        }
        self.results.ensure_not_deleted().await?;
        let (mut inner, outgoing): (Vec<_>, Vec<_>) =
            ends.into_iter().partition(|end| layout.layer_of(end.0) == chunk.layer);
        // Supervoxels and L2 nodes both sort by chunk, so each edge's L2 nodes come in the order of its ends.
        inner.sort_unstable();
        let join_ends = |ends: &[(Edge, L2Id)]| match *ends {
            [(edge, a), (_, b)] => Ok(CrossChunkEdge { edge, l2_nodes: [a, b] }),
            _ => {
                Err(Error::Refused(format!("the input for the edge {} changed during the import", ends[0].0)))
            }
        };
        let edges = inner.chunk_by(|a, b| a.0 == b.0).map(join_ends).collect::<Result<_>>()?;
        let groups = ParentNode::group(edges, &parents);

        let (nodes, roots) = if chunk.layer == layout.layers() {
            (Vec::new(), number_roots(layout, chunk, groups)?)
        } else {
            let nodes = number_nodes(layout, chunk, groups.into_iter().map(Body::Parent).collect())?;
            parents.extend(pointers_to(&nodes));
            let roots =
                roots_over(layout, chunk, &nodes, outgoing.iter().map(|end| top(&parents, end.1)).collect())?;
            (nodes, roots)
        };
        let frontier =
            Frontier { pointers: pointers_above(&parents, outgoing.iter().map(|end| end.1)), ends: outgoing };
        let own_pointers = [pointers_to(&nodes), pointers_to(&roots)].concat();
        let rows = [
            self.nodes.rows(&nodes),
            self.nodes.rows(&roots),
            self.results.rows(Intermediate::Frontier, chunk, &frontier),
            self.results.rows(Intermediate::OwnPointers, chunk, &own_pointers),
        ];
        Ok((rows.concat(), Counts { roots: roots.len() as u64, ..Counts::default() }))
    }

    /// Gives each chunk below the pointers that lead from its frontier up to the roots.
    pub(super) async fn pass_pointers_down(&self, chunk: Chunk) -> Result<Vec<RowWrite>> {
        let mut parents = Parents::default();
        for result in [Intermediate::OwnPointers, Intermediate::OuterPointers] {
            parents.extend(self.results.read::<Vec<ParentPointer>>(result, chunk).await?.unwrap_or_default());
        }
        self.results.ensure_not_deleted().await?;
        let mut tops: BTreeMap<Chunk, Vec<NodeId>> = BTreeMap::new();
        for &node in parents.keys().filter(|node| node.layer() < chunk.layer) {
            tops.entry(self.table.layout().chunk_of(node).within(chunk.layer - 1)).or_default().push(node);
        }
        let rows =
            tops.into_iter().flat_map(|(below, tops)| match (below.layer, pointers_above(&parents, tops)) {
                (2, pointers) => vec![self.chunk_indexes.outer_pointers_row(below, &pointers)],
                (_, pointers) => self.results.rows(Intermediate::OuterPointers, below, &pointers),
            });
        Ok(rows.collect())
    }
}
