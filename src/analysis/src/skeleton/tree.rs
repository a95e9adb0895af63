//! A skeleton, and what can be counted on it.

use graph::{Cached, NodeId};
use serde::{Deserialize, Serialize};

use crate::points::distance;

/// SWC's number for a cell body.
pub(crate) const SOMA: u8 = 1;

/// A point of a skeleton. Lengths are in nanometres.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Vertex {
    /// Where it is.
    pub position: [f64; 3],
    /// How far the surface is.
    pub radius: f32,
    /// An earlier vertex.
    pub parent: Option<u32>,
    /// As in SWC: 0 for unknown, 1 for the cell body.
    pub compartment: u8,
}

/// At least one vertex. A root's skeleton is one tree; a file may hold several.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Skeleton {
    pub(super) vertices: Vec<Vertex>,
    pub(super) layer2_nodes: Vec<(NodeId, u32)>,
}

impl Cached for Skeleton {
    fn heap_bytes(&self) -> usize {
        size_of_val(&*self.vertices) + size_of_val(&*self.layer2_nodes)
    }
}

impl Skeleton {
    /// Orders the vertices depth first from `roots`, and sets their parents. Also returns where each has gone,
    /// which is `u32::MAX` if no root leads to it.
    pub(super) fn from_edges(loose: &[Vertex], edges: &[[u32; 2]], roots: &[u32]) -> (Self, Vec<u32>) {
        let mut neighbours = vec![Vec::new(); loose.len()];
        for [from, to] in edges.iter().rev().flat_map(|&[a, b]| [[a, b], [b, a]]) {
            neighbours[from as usize].push(to);
        }
        let mut vertices = Vec::with_capacity(loose.len());
        let mut places = vec![u32::MAX; loose.len()];
        let mut stack = Vec::from_iter(roots.iter().rev().map(|&root| (root as usize, None)));
        while let Some((next, parent)) = stack.pop() {
            if places[next] == u32::MAX {
                places[next] = vertices.len() as u32;
                vertices.push(Vertex { parent, ..loose[next] });
                stack.extend(neighbours[next].iter().map(|&other| (other as usize, Some(places[next]))));
            }
        }
        (Self { vertices, layer2_nodes: Vec::new() }, places)
    }

    /// Parents come before their children.
    pub fn vertices(&self) -> &[Vertex] {
        &self.vertices
    }

    /// If it was made from the graph: each layer-2 node, with the vertex that stands for it.
    pub fn layer2_nodes(&self) -> &[(NodeId, u32)] {
        &self.layer2_nodes
    }

    /// Each child and its parent.
    pub fn edges(&self) -> impl Iterator<Item = [usize; 2]> {
        self.vertices.iter().enumerate().filter_map(|(child, vertex)| Some([child, vertex.parent? as usize]))
    }

    pub(crate) fn length_of(&self, [a, b]: [usize; 2]) -> f64 {
        distance(self.vertices[a].position, self.vertices[b].position)
    }

    /// The length of all edges.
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

    /// The vertices outside the cell body where three or more edges meet.
    pub fn branch_points(&self) -> Vec<usize> {
        self.outside_soma_with(|degree| degree > 2)
    }

    /// The vertices outside the cell body that have one edge.
    pub fn tips(&self) -> Vec<usize> {
        self.outside_soma_with(|degree| degree == 1)
    }
}
