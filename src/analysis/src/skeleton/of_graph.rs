//! Makes skeletons from the graph of L2 nodes, in which each node is one point.

use std::sync::Arc;

use graph::{Error, Graph, NodeId, Result, distinct};

use super::dijkstra::{Dijkstra, Space};
use super::options::SkeletonOptions;
use super::teasar::{Traced, trace};
use super::tree::Skeleton;
use crate::measures::measures;
use crate::points::{Point, distance};

/// A neurite that runs along a chunk's face has L2 nodes on both sides of it. A shorter reach would turn
/// those into false side branches.
const REACH_IN_CHUNKS: f64 = 1.5;

struct L2Graph {
    positions: Vec<Point>,
    radii: Vec<f32>,
    neighbours: Vec<Vec<u32>>,
}

impl Space for L2Graph {
    fn size(&self) -> usize {
        self.positions.len()
    }

    fn sites(&self) -> impl Iterator<Item = u32> {
        0..self.size() as u32
    }

    fn position(&self, site: u32) -> Point {
        self.positions[site as usize]
    }

    fn radius(&self, site: u32) -> f32 {
        self.radii[site as usize]
    }

    fn each_neighbour(&self, site: u32, mut visit: impl FnMut(u32, f32)) {
        for &other in &self.neighbours[site as usize] {
            visit(other, distance(self.position(site), self.position(other)) as f32);
        }
    }
}

pub(super) async fn skeleton(graph: &Arc<Graph>, root: NodeId, options: SkeletonOptions) -> Result<Skeleton> {
    let layout = graph.layout();
    let resolution = graph.layout().resolution();
    let ids = distinct(graph.leaves(&[root], None, 2).await?.remove(0));
    let mut nodes =
        L2Graph { positions: Vec::new(), radii: Vec::new(), neighbours: vec![Vec::new(); ids.len()] };
    let thinnest = resolution.0.into_iter().fold(f64::MAX, f64::min) as f32;
    for (&id, measures) in ids.iter().zip(measures(graph, &ids).await?) {
        let measures = measures.ok_or_else(|| Error::unknown_node(id))?;
        nodes.positions.push(measures.core_nm(resolution).0);
        nodes.radii.push(measures.max_depth_nm.max(thinnest));
    }
    for ends in graph.l2_graph(root, None).await? {
        let [a, b] = ends.map(|end| ids.partition_point(|&id| id < end.node()));
        nodes.neighbours[a].push(b as u32);
        nodes.neighbours[b].push(a as u32);
    }
    let chunk_side = resolution.corner(layout.chunk_size()).0.iter().product::<f64>().cbrt();
    let reach = options.reach_nm.unwrap_or((REACH_IN_CHUNKS * chunk_side) as f32);
    let Traced { skeleton, mut vertex_of } = trace(&nodes, reach, options.soma, 0)?;

    // Each L2 node that is not on the skeleton is assigned to the vertex that is nearest along the graph.
    let mut search = Dijkstra::new(&nodes, f32::INFINITY);
    vertex_of.keys().for_each(|&site| search.start_at(site, 0.0));
    while let Some(site) = search.next(|_| 1.0) {
        if let Some(from) = search.came_from(site) {
            vertex_of.insert(site, vertex_of[&from]);
        }
    }
    Ok(skeleton.with_l2_nodes(ids.into_iter().zip(nodes.sites().map(|site| vertex_of[&site])).collect()))
}
