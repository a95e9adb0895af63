//! Scores a table against ground-truth skeletons by expected run length, as Januszewski et al. (2018) define
//! it.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use graph::{Error, Graph, NodeId, Result, Timestamp};
use serde::Serialize;
use volume::PointNm;

use crate::measures::measures;
use crate::points::{PointIndex, distance};
use crate::skeleton::{SOMA, Skeleton, Vertex};

/// How well the roots match ground-truth skeletons. Each skeleton edge is correct, split, merged or omitted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RunLength {
    /// The mean length of error-free cable around a random place on the skeletons, in nanometres.
    pub expected_run_length_nm: f64,
    /// The expected run length that a perfect segmentation would have.
    pub max_run_length_nm: f64,
    /// The fraction of the edges that are correct.
    pub edge_accuracy: f64,
    /// The number of edges with both ends in one root that holds no other neuron.
    pub correct_edges: u64,
    /// The number of edges whose ends are in different roots.
    pub split_edges: u64,
    /// The number of edges with both ends in one root that also holds part of another neuron.
    pub merged_edges: u64,
    /// The number of edges with an end on background or outside the volume.
    pub omitted_edges: u64,
}

/// A ground-truth skeleton, with the root that lies at each of its vertices.
struct Labelled<'a> {
    skeleton: &'a Skeleton,
    roots: &'a [Option<NodeId>],
}

/// Groups the ground-truth vertices by root. Each comes with the index of its skeleton, in rising order.
fn vertices_by_root(truth: &[Labelled]) -> BTreeMap<NodeId, Vec<(usize, Vertex)>> {
    let mut vertices_by_root = BTreeMap::<_, Vec<_>>::new();
    for (number, Labelled { skeleton, roots }) in truth.iter().enumerate() {
        for (root, &vertex) in
            roots.iter().zip(skeleton.vertices()).filter_map(|(root, v)| Some(((*root)?, v)))
        {
            vertices_by_root.entry(root).or_default().push((number, vertex));
        }
    }
    vertices_by_root
}

impl RunLength {
    fn of(truth: &[Labelled], merged: &HashSet<NodeId>) -> Self {
        let mut result = Self::default();
        let mut total = 0.0;
        let mut edges = 0u64;
        for Labelled { skeleton, roots } in truth {
            let mut runs = BTreeMap::<NodeId, f64>::new();
            for edge in skeleton.edges() {
                edges += 1;
                match edge.map(|end| roots[end]) {
                    [None, _] | [_, None] => result.omitted_edges += 1,
                    [a, b] if a != b => result.split_edges += 1,
                    [Some(root), _] if merged.contains(&root) => result.merged_edges += 1,
                    [Some(root), _] => {
                        result.correct_edges += 1;
                        *runs.entry(root).or_default() += skeleton.length_of(edge);
                    }
                }
            }
            result.expected_run_length_nm += runs.values().map(|run| run * run).sum::<f64>();
            result.max_run_length_nm += skeleton.cable_length_nm().powi(2);
            total += skeleton.cable_length_nm();
        }
        result.expected_run_length_nm /= total;
        result.max_run_length_nm /= total;
        result.edge_accuracy = result.correct_edges as f64 / edges as f64;
        result
    }
}

/// Tells whether a root has an L2 node that is more than `far_nm` from all ground-truth vertices in the root,
/// and from the surface of every cell body among them.
async fn reaches_beyond(
    graph: &Arc<Graph>,
    root: NodeId,
    inside: &[(usize, Vertex)],
    far_nm: f64,
) -> Result<bool> {
    let index = PointIndex::new(&Vec::from_iter(inside.iter().map(|vertex| vertex.1.position)));
    let somas =
        Vec::from_iter(inside.iter().map(|vertex| vertex.1).filter(|vertex| vertex.compartment == SOMA));
    let nodes = measures(graph, &graph.leaves(&[root], None, 2).await?.concat()).await?;
    Ok(nodes.iter().flatten().filter(|node| node.voxels > 0).any(|node| {
        let core = node.core_nm(graph.layout().resolution()).0;
        index.nearest(&core).1 > far_nm
            && somas.iter().all(|soma| distance(soma.position, core) > far_nm + f64::from(soma.radius))
    }))
}

/// Compares the roots at time `at` with ground-truth skeletons, each of which must be a different neuron.
///
/// A root counts as merged if it holds vertices of two skeletons. If only some neurons were traced, give
/// `merge_distance_nm`: a root then also counts as merged if it reaches farther than that from its skeleton.
///
/// # Errors
///
/// Returns [`Error::Refused`] if no vertex lies in the volume or the skeletons have no length, and a storage
/// error if the graph or the voxels cannot be read.
pub async fn run_length(
    graph: &Arc<Graph>,
    truth: &[Skeleton],
    at: Timestamp,
    merge_distance_nm: Option<f64>,
) -> Result<RunLength> {
    let resolution = graph.layout().resolution();
    let volume = graph.layout().bounds();
    let vertices = truth.iter().flat_map(Skeleton::vertices);
    let voxels = Vec::from_iter(vertices.map(|vertex| resolution.voxel_at(PointNm(vertex.position))));
    if !voxels.iter().any(|&voxel| volume.contains(voxel)) {
        let [from, to] = [volume.min, volume.max].map(|corner| resolution.corner(corner).0);
        return Err(Error::Refused(format!(
            "no vertex of the skeletons is in the volume, which spans {from:?} to {to:?} nm: check their unit"
        )));
    }
    if truth.iter().all(|skeleton| skeleton.cable_length_nm() == 0.0) {
        return Err(Error::Refused("the skeletons have no length".into()));
    }
    let supervoxels = Vec::from_iter(graph.volume().read_voxels(&voxels).await?.into_iter().map(NodeId));
    let roots = graph.roots_of(&supervoxels, at).await?;
    let roots = Vec::from_iter(roots.into_iter().map(|root| root.map(NodeId::from)));
    let mut rest = &roots[..];
    let truth = Vec::from_iter(truth.iter().map(|skeleton| Labelled {
        skeleton,
        roots: rest.split_off(..skeleton.vertices().len()).expect("each vertex has an entry"),
    }));
    let mut merged = HashSet::default();
    for (root, inside) in vertices_by_root(&truth) {
        let is_merged = match merge_distance_nm {
            _ if inside[0].0 != inside[inside.len() - 1].0 => true,
            Some(far_nm) if inside.len() > 1 => reaches_beyond(graph, root, &inside, far_nm).await?,
            _ => false,
        };
        merged.extend(is_merged.then_some(root));
    }
    Ok(RunLength::of(&truth, &merged))
}
