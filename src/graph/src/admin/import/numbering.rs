//! Gives ids to imported nodes. An id depends only on the node's chunk, so the jobs need not agree on anything.

use crate::error::{Error, Result};
use crate::ids::NodeId;
use crate::model::{Body, Chunk, Layout, Node, ParentNode};
use crate::support::Set;

/// In the counter of an imported root, this many bits name the layer in which its object became complete.
const LAYER_BITS: u32 = 5;
/// Each chunk needs at least a page of root ids, because two jobs must never write to the same page of nodes.
const FEWEST_LOCAL_BITS: u32 = 7;

/// Numbers the nodes of a chunk below the top layer, from 1 upwards.
pub(super) fn number_nodes(layout: &Layout, chunk: Chunk, bodies: Vec<Body>) -> Result<Vec<Node>> {
    if bodies.len() as u64 >= layout.first_edit_counter(chunk.layer) {
        return Err(Error::Refused(format!(
            "chunk {chunk} has {} nodes, more than its ids can name: use fewer spatial bits",
            bodies.len()
        )));
    }
    let node =
        |(body, counter)| Node { id: layout.id(chunk.layer, chunk.position, counter), birth: None, body };
    Ok(bodies.into_iter().zip(1..).map(node).collect())
}

/// Numbers the roots of the objects that become complete in a chunk. Each chunk of each layer has its own range.
pub(super) fn number_roots(layout: &Layout, chunk: Chunk, roots: Vec<ParentNode>) -> Result<Vec<Node>> {
    let chunk_bits = layout.chunk_count(chunk.layer).next_power_of_two().ilog2();
    let local_bits = layout.first_edit_counter(layout.layers()).ilog2() - LAYER_BITS - chunk_bits;
    if roots.len() as u64 > 1 << local_bits || local_bits < FEWEST_LOCAL_BITS {
        return Err(Error::Refused(format!(
            "chunk {chunk} has {} roots, more than its ids can name: use larger chunks",
            roots.len()
        )));
    }
    let first = ((u64::from(chunk.layer) << chunk_bits)
        | layout.grid(chunk.layer).index(chunk.position) as u64)
        << local_bits;
    let node = |(root, counter)| Node {
        id: layout.id(layout.layers(), [0; 3], counter),
        birth: None,
        body: Body::Parent(root),
    };
    Ok(roots.into_iter().zip(first..).map(node).collect())
}

/// Makes a root for each of `nodes` that is a whole object, which is each that is not in `continuing`.
pub(super) fn roots_over(
    layout: &Layout,
    chunk: Chunk,
    nodes: &[Node],
    continuing: Set<NodeId>,
) -> Result<Vec<Node>> {
    let complete = nodes.iter().filter(|node| !continuing.contains(&node.id));
    number_roots(layout, chunk, complete.map(|node| ParentNode::over(node.id)).collect())
}
