//! A neuron's skeleton and measures, for our pages, for scripts and for Neuroglancer.

use std::sync::Arc;

use analysis::{Basis, SkeletonOptions, Soma};
use axum::http::header::CACHE_CONTROL;
use graph::{Graph, NodeId};

use super::l2cache::volume_nm3;
use super::sources::FILE_PREFIXES;
use crate::auth::Caller;
use crate::auth::Permission::{Describe, ViewNode};
use crate::http::error::Result;
use crate::http::extract::{Node, Query, Table};
use crate::http::head::RequestHead;
use crate::http::media::{BINARY, Swc, media};
use crate::http::reply::{Content, Json, WithHeaders};
use crate::routing::{Route, Work, get};
use crate::wire::ids::IdStyle;
use crate::wire::skeletons::{NeuronMeasures, Skeleton, SkeletonInfo, SkeletonQuery, VertexAttribute};

media!(Precomputed, BINARY, "A skeleton in Neuroglancer's precomputed format.");

pub(super) fn routes() -> Vec<Route> {
    let mut routes = vec![
        get("root/{id}/skeleton", ViewNode, "A neuron's skeleton", as_json).runs_as(Work::Analysis),
        get("root/{id}/skeleton.swc", ViewNode, "A neuron's skeleton as an SWC file, in micrometres", as_swc)
            .runs_as(Work::Analysis),
        get(
            "root/{id}/measures",
            ViewNode,
            "A neuron's volume, area, cable length, branch points and tips",
            measures,
        )
        .runs_as(Work::Analysis),
    ];
    for prefix in FILE_PREFIXES {
        let at = |path: &str| format!("{prefix}/skeletons/{{table}}/{{basis}}/{path}");
        routes.push(get(&at("info"), Describe, "The format of precomputed skeletons", info));
        routes
            .push(get(&at("{id}"), ViewNode, "A precomputed skeleton", precomputed).runs_as(Work::Analysis));
    }
    routes
}

/// Returns a skeleton with the default options. A caller without an account cannot make the server store one.
pub(super) async fn default_skeleton(
    graph: &Arc<Graph>,
    root: NodeId,
    basis: Basis,
    caller: &Caller,
) -> graph::Result<Arc<analysis::Skeleton>> {
    match caller.is_stranger() {
        true => analysis::default_skeleton(graph, root, basis).await,
        false => analysis::stored_skeleton(graph, root, basis).await,
    }
}

async fn skeleton_of(
    caller: &Caller,
    graph: &Arc<Graph>,
    root: NodeId,
    query: &SkeletonQuery,
) -> Result<Arc<analysis::Skeleton>> {
    let radius_nm = query.soma_radius.map_or(Soma::DEFAULT_RADIUS_NM, |radius| radius.0 as f32);
    let mut options = SkeletonOptions::default();
    options.basis = query.basis.map(|basis| basis.0).unwrap_or_default();
    options.reach_nm = query.reach.map(|reach| reach.0 as f32);
    options.soma = query.soma.map(|position| Soma { position: position.0, radius_nm });
    Ok(match options {
        // A skeleton from voxels is slow to make, so the one with default options is stored.
        SkeletonOptions { basis: Basis::Voxels, reach_nm: None, soma: None, .. } => {
            default_skeleton(graph, root, Basis::Voxels, caller).await?
        }
        _ => analysis::skeleton(graph, root, options).await?,
    })
}

async fn as_json(
    Table(graph): Table,
    caller: Caller,
    Query(query): Query<SkeletonQuery>,
    Node(root): Node,
    ids: IdStyle,
) -> Result<Json<Skeleton>> {
    Ok(Json(Skeleton::new(&*skeleton_of(&caller, &graph, root, &query).await?, ids)))
}

async fn as_swc(
    Table(graph): Table,
    caller: Caller,
    Query(query): Query<SkeletonQuery>,
    Node(root): Node,
) -> Result<Content<Swc>> {
    Ok(Content::new(skeleton_of(&caller, &graph, root, &query).await?.swc(root)))
}

async fn measures(
    Table(graph): Table,
    caller: Caller,
    Query(query): Query<SkeletonQuery>,
    Node(root): Node,
) -> Result<Json<NeuronMeasures>> {
    let skeleton = skeleton_of(&caller, &graph, root, &query).await?;
    let l2_nodes = analysis::measures(&graph, &graph.leaves(&[root], None, 2).await?.concat()).await?;
    let resolution = graph.layout().resolution();
    Ok(Json(NeuronMeasures {
        volume_nm3: l2_nodes.iter().flatten().map(|node| volume_nm3(node, resolution)).sum(),
        area_nm2: l2_nodes.iter().flatten().map(|node| node.area_nm2).sum(),
        cable_length_nm: skeleton.cable_length_nm(),
        branch_points: skeleton.branch_points().len(),
        tips: skeleton.tips().len(),
    }))
}

/// The paths of CAVE's skeleton service name no basis, and get the default.
fn basis_in_path(head: &RequestHead) -> Result<Basis> {
    let Some(name) = head.path_value("basis") else { return Ok(Basis::Graph) };
    Basis::NAMES.iter().find(|basis| basis.0 == name).map(|basis| basis.1).ok_or_else(|| head.no_such_file())
}

pub(super) async fn info(head: RequestHead) -> Result<Json<SkeletonInfo>> {
    basis_in_path(&head)?;
    // Neuroglancer takes attributes only as floats.
    let attribute = |id| VertexAttribute { id, data_type: "float32", num_components: 1 };
    Ok(Json(SkeletonInfo {
        kind: "neuroglancer_skeletons",
        transform: [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0],
        vertex_attributes: ["radius", "compartment"].map(attribute),
    }))
}

/// The file has the numbers of vertices and edges, the positions, the edges, and then each attribute. All are
/// little-endian words of 32 bits.
pub(super) async fn precomputed(
    Table(graph): Table,
    caller: Caller,
    Node(root): Node,
    head: RequestHead,
) -> Result<WithHeaders<Content<Precomputed>>> {
    let skeleton = default_skeleton(&graph, root, basis_in_path(&head)?, &caller).await?;
    let vertices = skeleton.vertices();
    let edges = Vec::from_iter(skeleton.edges());
    let words = [vertices.len() as u32, edges.len() as u32]
        .into_iter()
        .chain(vertices.iter().flat_map(|vertex| vertex.position).map(|at| (at as f32).to_bits()))
        .chain(edges.into_iter().flatten().map(|end| end as u32))
        .chain(vertices.iter().map(|vertex| vertex.radius.to_bits()))
        .chain(vertices.iter().map(|vertex| f32::from(vertex.compartment).to_bits()));
    let file = Vec::from_iter(words.flat_map(u32::to_le_bytes));
    Ok(WithHeaders::new(Content::new(file)).header(CACHE_CONTROL, "private, max-age=86400"))
}
