//! Builds the layers above 2, and then tells each chunk of its pieces' ancestors.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use store::RowWrite;

use super::scratch::Note;
use super::{Build, Counts};
use crate::collections::Set;
use crate::node::{Body, Branch, Bridge, Node, Parents, steps_above, top};
use crate::{Chunk, Edge, Error, NodeId, Result};

type Steps = Vec<(NodeId, NodeId)>;

/// Of the counter of an imported root, these many bits name the layer in which its object was complete.
const LAYER_BITS: u32 = 5;
/// No two chunks may have roots in one page of nodes.
const FEWEST_LOCAL_BITS: u32 = 7;

/// The active edges that lead out of a chunk.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Frontier {
    /// Each edge, with the piece at its end inside.
    pub(super) ends: Vec<(Edge, NodeId)>,
    /// The steps above those pieces so far.
    pub(super) steps: Steps,
}

impl Build {
    /// Each chunk of each layer has its own range of root ids, so that jobs need not agree on anything.
    fn number_roots(&self, chunk: Chunk, branches: Vec<Branch>) -> Result<Vec<Node>> {
        let layout = self.graph.layout();
        let chunk_bits = layout.chunk_count(chunk.layer).next_power_of_two().ilog2();
        let local_bits = layout.first_edit_counter(layout.layers()).ilog2() - LAYER_BITS - chunk_bits;
        if branches.len() as u64 > 1 << local_bits || local_bits < FEWEST_LOCAL_BITS {
            return Err(Error::Refused(format!(
                "chunk {chunk} has {} roots, more than its ids can name: use larger chunks",
                branches.len()
            )));
        }
        let first = ((u64::from(chunk.layer) << chunk_bits)
            | layout.grid(chunk.layer).index(chunk.position) as u64)
            << local_bits;
        let root = |(branch, counter)| Node {
            id: layout.id(layout.layers(), [0; 3], counter),
            birth: None,
            body: Body::Branch(branch),
        };
        Ok(branches.into_iter().zip(first..).map(root).collect())
    }

    /// Roots for those of `nodes` that are not in `continuing`.
    pub(super) fn roots_over(
        &self,
        chunk: Chunk,
        nodes: &[Node],
        continuing: Set<NodeId>,
    ) -> Result<Vec<Node>> {
        let complete = nodes.iter().filter(|node| !continuing.contains(&node.id));
        self.number_roots(chunk, complete.map(|node| Branch::over(node.id)).collect())
    }

    pub(super) async fn gather_branches(&self, chunk: Chunk) -> Result<(Vec<RowWrite>, Counts)> {
        let layout = self.graph.layout();
        let mut ends = Vec::new();
        let mut parents = Parents::default();
        for below in layout.chunks_below(chunk) {
            let frontier: Frontier = self.read_note(Note::Frontier, below).await?.unwrap_or_default();
            ends.extend(frontier.ends);
            parents.extend(frontier.steps);
        }
        self.ensure_notes_were_whole().await?;
        let (mut inner, outgoing): (Vec<_>, Vec<_>) =
            ends.into_iter().partition(|end| layout.layer_of(end.0) == chunk.layer);
        // Supervoxels and pieces both sort by chunk, so each edge's pieces come in the order of its ends.
        inner.sort_unstable();
        let bridge = |ends: &[(Edge, NodeId)]| match *ends {
            [(edge, a), (_, b)] => Ok(Bridge { edge, pieces: [a, b] }),
            _ => {
                Err(Error::Refused(format!("the input for the edge {} changed during the import", ends[0].0)))
            }
        };
        let branches =
            Branch::gather(inner.chunk_by(|a, b| a.0 == b.0).map(bridge).collect::<Result<_>>()?, &parents);

        let (nodes, roots) = if chunk.layer == layout.layers() {
            (Vec::new(), self.number_roots(chunk, branches)?)
        } else {
            let nodes = self.number(chunk, branches.into_iter().map(Body::Branch).collect())?;
            parents.extend(steps_to(&nodes));
            let roots =
                self.roots_over(chunk, &nodes, outgoing.iter().map(|end| top(&parents, end.1)).collect())?;
            (nodes, roots)
        };
        let frontier =
            Frontier { steps: steps_above(&parents, outgoing.iter().map(|end| end.1)), ends: outgoing };
        let rows = [
            self.graph.node_rows(&nodes),
            self.graph.node_rows(&roots),
            self.note_rows(Note::Frontier, chunk, &frontier),
            self.note_rows(Note::OwnSteps, chunk, &[steps_to(&nodes), steps_to(&roots)].concat()),
        ];
        Ok((rows.concat(), Counts { roots: roots.len() as u64, ..Counts::default() }))
    }

    /// Gives each chunk below the steps above its frontier.
    pub(super) async fn hand_down(&self, chunk: Chunk) -> Result<Vec<RowWrite>> {
        let mut parents = Parents::default();
        for note in [Note::OwnSteps, Note::OuterSteps] {
            parents.extend(self.read_note::<Steps>(note, chunk).await?.unwrap_or_default());
        }
        self.ensure_notes_were_whole().await?;
        let mut tops: BTreeMap<Chunk, Vec<NodeId>> = BTreeMap::new();
        for &node in parents.keys().filter(|node| node.layer() < chunk.layer) {
            tops.entry(self.graph.layout().chunk_of(node).within(chunk.layer - 1)).or_default().push(node);
        }
        let rows =
            tops.into_iter().flat_map(|(below, tops)| match (below.layer, steps_above(&parents, tops)) {
                (2, steps) => vec![self.graph.outer_steps_row(below, &steps)],
                (_, steps) => self.note_rows(Note::OuterSteps, below, &steps),
            });
        Ok(rows.collect())
    }
}

fn steps_to(nodes: &[Node]) -> Steps {
    nodes.iter().flat_map(|node| node.children().iter().map(|&child| (child, node.id))).collect()
}
