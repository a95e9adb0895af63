//! A neuron's skeleton and measures, for our pages, for scripts and for Neuroglancer.

use std::sync::Arc;

use analysis::{Basis, Skeleton, Soma, Tracing};
use axum::http::header::CACHE_CONTROL;
use axum::response::Response;
use serde_json::{Value, json};

use super::l2cache::volume_nm3;
use super::voxels::FILE_PREFIXES;
use crate::auth::Permission::{Describe, ViewNode};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply::{self, BINARY};
use crate::request::Request;
use crate::route::{Route, route};

pub(super) fn routes() -> Vec<Route> {
    let mut routes = vec![
        route("GET root/{id}/skeleton", ViewNode, "A neuron's skeleton", async |call| {
            let skeleton = traced(call).await?;
            Ok(reply::json(&as_json(call, &skeleton)))
        })
        .takes("basis reach soma soma_radius"),
        route(
            "GET root/{id}/skeleton.swc",
            ViewNode,
            "The same as an SWC file, in micrometres",
            async |call| Ok(reply::bytes("text/plain", traced(call).await?.swc(call.node()?))),
        )
        .takes("basis reach soma soma_radius")
        .gives("text/plain"),
        route(
            "GET root/{id}/measures",
            ViewNode,
            "A neuron's volume, area, cable length, branch points and tips",
            measures,
        )
        .takes("basis reach soma soma_radius"),
    ];
    for prefix in FILE_PREFIXES {
        let folder = format!("{prefix}/skeletons/{{table}}/{{basis}}");
        routes.push(route(&format!("{folder}/info"), Describe, "The form of precomputed skeletons", info));
        routes.push(
            route(&format!("{folder}/{{id}}"), ViewNode, "A precomputed skeleton", precomputed).gives(BINARY),
        );
    }
    routes
}

pub(super) fn basis(request: &Request) -> Result<Basis> {
    Ok(request.choice("basis", Basis::NAMES)?.unwrap_or_default())
}

async fn traced(call: &Call) -> Result<Arc<Skeleton>> {
    let request = &call.request;
    let mut tracing = Tracing::default();
    let radius_nm = request.length("soma_radius")?.map_or(Soma::USUAL_RADIUS_NM, |radius| radius as f32);
    tracing.basis = basis(request)?;
    tracing.reach_nm = request.length("reach")?.map(|reach| reach as f32);
    tracing.soma = request.position("soma")?.map(|position| Soma { position, radius_nm });
    Ok(match tracing {
        Tracing { basis: Basis::Voxels, reach_nm: None, soma: None, .. } => {
            analysis::keep_skeleton(call.graph(), call.node()?, Basis::Voxels).await?
        }
        _ => analysis::skeleton(call.graph(), call.node()?, tracing).await?,
    })
}

/// With the keys of CAVE's skeleton service.
pub(super) fn as_json(call: &Call, skeleton: &Skeleton) -> Value {
    let vertices = skeleton.vertices();
    let nodes = skeleton.layer2_nodes();
    json!({
        "vertices": Vec::from_iter(vertices.iter().map(|vertex| vertex.position)),
        "edges": Vec::from_iter(skeleton.edges()),
        "radius": Vec::from_iter(vertices.iter().map(|vertex| vertex.radius)),
        "compartment": Vec::from_iter(vertices.iter().map(|vertex| vertex.compartment)),
        "root": 0,
        "branch_points": skeleton.branch_points(),
        "tips": skeleton.tips(),
        "lvl2_ids": call.request.ids.list(nodes.iter().map(|node| node.0)),
        "mesh_to_skel_map": Vec::from_iter(nodes.iter().map(|node| node.1)),
    })
}

async fn measures(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let skeleton = traced(call).await?;
    let nodes = analysis::measures(graph, &graph.leaves(&[call.node()?], None, 2).await?.concat()).await?;
    let nodes = nodes.iter().flatten();
    let resolution = graph.layout().resolution();
    Ok(reply::json(&json!({
        "volume_nm3": nodes.clone().map(|node| volume_nm3(node, resolution)).sum::<f64>(),
        "area_nm2": nodes.map(|node| node.area_nm2).sum::<f64>(),
        "cable_length_nm": skeleton.cable_length_nm(),
        "branch_points": skeleton.branch_points().len(),
        "tips": skeleton.tips().len(),
    })))
}

fn basis_in_path(call: &Call) -> Result<Basis> {
    let named = Basis::NAMES.iter().find(|basis| call.value("basis").is_none_or(|name| name == basis.0));
    named.map(|basis| basis.1).ok_or_else(|| ApiError::no_file(&call.request))
}

/// Neuroglancer takes attributes only as floats.
pub(super) async fn info(call: &Call) -> Result<Response> {
    basis_in_path(call)?;
    let attribute = |name| json!({"id": name, "data_type": "float32", "num_components": 1});
    Ok(reply::json(&json!({
        "@type": "neuroglancer_skeletons",
        "transform": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0],
        "vertex_attributes": [attribute("radius"), attribute("compartment")],
    })))
}

pub(super) async fn precomputed(call: &Call) -> Result<Response> {
    let skeleton = analysis::keep_skeleton(call.graph(), call.node()?, basis_in_path(call)?).await?;
    let vertices = skeleton.vertices();
    let edges = Vec::from_iter(skeleton.edges());
    let words = [vertices.len() as u32, edges.len() as u32]
        .into_iter()
        .chain(vertices.iter().flat_map(|vertex| vertex.position).map(|at| (at as f32).to_bits()))
        .chain(edges.into_iter().flatten().map(|end| end as u32))
        .chain(vertices.iter().map(|vertex| vertex.radius.to_bits()))
        .chain(vertices.iter().map(|vertex| f32::from(vertex.compartment).to_bits()));
    let file = reply::bytes(BINARY, Vec::from_iter(words.flat_map(u32::to_le_bytes)));
    Ok(reply::with_header(file, CACHE_CONTROL, "private, max-age=86400"))
}
