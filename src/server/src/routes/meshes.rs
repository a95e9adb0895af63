//! Manifests and fragments. Clients are told that meshes are sharded, and find them all under `dynamic/`.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::http::header::CACHE_CONTROL;
use axum::response::Response;
use graph::{Graph, NodeId};
use meshing::Mesher;
use serde::Deserialize;
use serde_json::{Value, json};
use volume::VoxelBox;

use super::voxels::FILE_PREFIXES;
use crate::auth::Permission::{Describe, Edit, ViewNode};
use crate::body::{Id, List};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply::{self, BINARY};
use crate::route::{Route, route};

pub(super) fn routes() -> Vec<Route> {
    let mut routes = vec![
        route(
            "GET /meshing/api/v1/table/{table}/manifest/{id}",
            ViewNode,
            "The fewest fragments that cover a node",
            manifest,
        )
        .takes("bounds start_layer prepend_seg_ids return_seg_ids"),
        route(
            "POST /meshing/api/v1/table/{table}/remeshing",
            Edit,
            "Starts making missing fragments",
            remesh,
        )
        .reads("Remeshing"),
    ];
    for prefix in FILE_PREFIXES {
        let folder = format!("{prefix}/data/{{table}}/meshes-{{set}}");
        routes.push(route(&format!("{folder}/info"), Describe, "The settings of a set of meshes", mesh_info));
        routes.push(
            route(&format!("{folder}/dynamic/{{id}}"), ViewNode, "A fragment, in Draco", fragment)
                .gives(BINARY),
        );
        // Clients look for shards first, and a refusal would stop them.
        routes.push(route(
            &format!("{folder}/{{*file}}"),
            Describe,
            "Says that there are no shards",
            async |call| Err(ApiError::no_file(&call.request)),
        ));
    }
    routes
}

/// cloud-volume works this out from the id too: the chunk in voxels, without the volume's offset.
fn fragment_name(graph: &Graph, id: NodeId) -> String {
    let chunk = graph.layout().chunk_of(id);
    format!(
        "{id}:0:{}",
        VoxelBox::of_cell(
            chunk.position,
            [0; 3],
            graph.layout().voxels_of(chunk).shape().map(|side| side as i64)
        )
    )
}

pub(super) fn metadata(mesher: &Mesher) -> Value {
    let step = mesher.grid_step();
    let step = if step.fract() == 0.0 { json!(step as u64) } else { json!(step) };
    json!({"uniform_draco_grid_size": step, "max_meshed_layer": mesher.settings().max_layer, "unsharded_mesh_dir": "dynamic"})
}

async fn manifest(call: &Call) -> Result<Response> {
    #[derive(Deserialize)]
    struct Body {
        start_layer: Option<u8>,
    }
    let server = &call.server;
    let graph = call.graph();
    let request = &call.request;
    let id = call.node()?;
    let bounds = request.bounds()?;
    let in_body = if request.body().is_empty() { None } else { request.json::<Body>()?.start_layer };
    let layer =
        in_body.or(request.number("start_layer")?).unwrap_or(if bounds.is_some() { 2 } else { u8::MAX });
    let nodes = server.meshes.mesher(graph).await?.manifest(id, bounds, layer).await?;
    let is_keyed = request.flag("prepend_seg_ids", false)?;
    let name = |&node: &NodeId| {
        if is_keyed { format!("~{node}:{}", fragment_name(graph, node)) } else { fragment_name(graph, node) }
    };
    let mut manifest = reply::object([("fragments", nodes.iter().map(name).collect())]);
    if request.flag("return_seg_ids", false)? {
        manifest["seg_ids"] = request.ids.list(nodes);
    }
    Ok(reply::json(&manifest))
}

async fn remesh(call: &Call) -> Result<Response> {
    #[derive(Deserialize)]
    struct Body {
        new_lvl2_ids: List<Id>,
    }
    call.server.meshes.mesh_soon(call.graph(), &call.request.json::<Body>()?.new_lvl2_ids.nodes());
    Ok(reply::empty(StatusCode::ACCEPTED))
}

async fn mesher_in_path(call: &Call) -> Result<Arc<Mesher>> {
    let folder = format!("meshes-{}", call.part("set"));
    call.server
        .meshes
        .mesher_of_folder(call.graph(), &folder)
        .await?
        .ok_or_else(|| ApiError::no_file(&call.request))
}

async fn fragment(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let name = call.part("id").replace("%3A", ":").replace("%3a", ":");
    let id = call.node().ok().filter(|&id| graph.layout().admits(id) && name == fragment_name(graph, id));
    let id = id.ok_or_else(|| ApiError::no_file(&call.request))?;
    let fragment = reply::bytes(BINARY, mesher_in_path(call).await?.fragment(id).await?);
    Ok(reply::with_header(fragment, CACHE_CONTROL, "private, max-age=31536000, immutable"))
}

async fn mesh_info(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let mesher = mesher_in_path(call).await?;
    let sharding = json!({
        "@type": "neuroglancer_uint64_sharded_v1", "hash": "identity", "preshift_bits": 0, "shard_bits": 0,
        "minishard_bits": 0, "minishard_index_encoding": "raw", "data_encoding": "raw",
    });
    let layers = (2..graph.layout().layers()).map(|layer| (layer, sharding.clone()));
    Ok(reply::json(
        &json!({"@type": "neuroglancer_legacy_mesh", "mip": mesher.settings().scale, "sharding": reply::object(layers)}),
    ))
}
