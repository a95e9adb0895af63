//! Defines the skeleton, and measures its cable, branch points and tips.

use graph::{Cached, NodeId};
use serde::{Deserialize, Serialize};

use crate::points::distance;

/// The type number that SWC files give to a cell body.
pub(crate) const SOMA: u8 = 1;

/// A point of a skeleton. Lengths are in nanometres.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Vertex {
    /// The x, y and z of the vertex.
    pub position: [f64; 3],
    /// The distance from the vertex to the neuron's surface.
    pub radius: f32,
    /// The index of the parent, which is always an earlier vertex. It is `None` for the first vertex of a
    /// tree.
    pub parent: Option<u32>,
    /// The type number as in SWC files, where 0 means unknown and 1 means the cell body.
    pub compartment: u8,
}

/// The centre line of a neuron, with at least one vertex.
///
/// The skeleton of a root is a single tree. One that was read from a file may consist of several.
///
/// # Examples
///
/// ```
/// use chunkedgraph_analysis::Skeleton;
///
/// // A neurite leaves a cell body and forks after 5 micrometres.
/// let swc = b"1 1 0 0 0 2.5 -1
///             2 0 3 4 0 1 1
///             3 0 3 4 1.5 1 2
///             4 0 3 6 0 1 2";
/// let skeleton = Skeleton::from_swc(swc, None)?;
///
/// assert_eq!(skeleton.cable_length_nm(), 8500.0);
/// assert_eq!(skeleton.branch_points(), [1]);
/// assert_eq!(skeleton.tips(), [2, 3]);
/// # Ok::<(), String>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Skeleton {
    vertices: Vec<Vertex>,
    layer2_nodes: Vec<(NodeId, u32)>,
}

impl Cached for Skeleton {
    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.vertices) + size_of_val(&*self.layer2_nodes)
    }
}

impl Skeleton {
    /// Orders the vertices depth first from `roots`, and sets their parents.
    ///
    /// Also returns the new index of each vertex, which is `u32::MAX` if it is not connected to any of
    /// `roots`.
    pub(super) fn from_edges(unordered: &[Vertex], edges: &[[u32; 2]], roots: &[u32]) -> (Self, Vec<u32>) {
        let mut neighbours = vec![Vec::new(); unordered.len()];
        for [from, to] in edges.iter().rev().flat_map(|&[a, b]| [[a, b], [b, a]]) {
            neighbours[from as usize].push(to);
        }
        let mut vertices = Vec::with_capacity(unordered.len());
        let mut new_indices = vec![u32::MAX; unordered.len()];
        let mut stack = Vec::from_iter(roots.iter().rev().map(|&root| (root as usize, None)));
        while let Some((next, parent)) = stack.pop() {
            if new_indices[next] == u32::MAX {
                new_indices[next] = vertices.len() as u32;
                vertices.push(Vertex { parent, ..unordered[next] });
                stack.extend(neighbours[next].iter().map(|&other| (other as usize, Some(new_indices[next]))));
            }
        }
        (Self { vertices, layer2_nodes: Vec::new() }, new_indices)
    }

    /// Records which vertex stands for each L2 node.
    pub(super) fn with_l2_nodes(self, layer2_nodes: Vec<(NodeId, u32)>) -> Self {
        Self { layer2_nodes, ..self }
    }

    /// Returns the vertices. A parent always comes before its children.
    pub fn vertices(&self) -> &[Vertex] {
        &self.vertices
    }

    /// Returns each L2 node with the index of the vertex that stands for it. The list is empty unless the
    /// skeleton was made from the graph.
    pub fn layer2_nodes(&self) -> &[(NodeId, u32)] {
        &self.layer2_nodes
    }

    /// Lists the edges, each as the index of a child and the index of its parent.
    pub fn edges(&self) -> impl Iterator<Item = [usize; 2]> {
        self.vertices.iter().enumerate().filter_map(|(child, vertex)| Some([child, vertex.parent? as usize]))
    }

    pub(crate) fn length_of(&self, [a, b]: [usize; 2]) -> f64 {
        distance(self.vertices[a].position, self.vertices[b].position)
    }

    /// Returns the total length of all edges, in nanometres.
    pub fn cable_length_nm(&self) -> f64 {
        self.edges().fold(0.0, |sum, edge| sum + self.length_of(edge))
    }

    fn outside_soma_with(&self, has_degree: impl Fn(u32) -> bool) -> Vec<usize> {
        let mut degrees = vec![0; self.vertices.len()];
        self.edges().flatten().for_each(|end| degrees[end] += 1);
        (0..degrees.len())
            .filter(|&at| has_degree(degrees[at]) && self.vertices[at].compartment != SOMA)
            .collect()
    }

    /// Returns the indices of the vertices where three or more edges meet, leaving out the cell body.
    pub fn branch_points(&self) -> Vec<usize> {
        self.outside_soma_with(|degree| degree > 2)
    }

    /// Returns the indices of the vertices that have exactly one edge, leaving out the cell body.
    pub fn tips(&self) -> Vec<usize> {
        self.outside_soma_with(|degree| degree == 1)
    }
}
