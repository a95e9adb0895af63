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

use crate::body::{Id, List};
use crate::error::{ApiError, Result};
use crate::request::{Request, node_in_path};
use crate::{Server, reply};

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

pub(super) async fn manifest(
    server: &Server,
    graph: &Arc<Graph>,
    request: &Request,
    target: &str,
) -> Result<Response> {
    #[derive(Deserialize)]
    struct Body {
        start_layer: Option<u8>,
    }
    let (id, bounds) = (node_in_path(target.split([':', '%']).next().unwrap_or(target))?, request.bounds()?);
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

pub(super) fn remesh(server: &Server, graph: &Arc<Graph>, request: &Request) -> Result<Response> {
    #[derive(Deserialize)]
    struct Body {
        new_lvl2_ids: List<Id>,
    }
    server.meshes.mesh_soon(graph, &request.json::<Body>()?.new_lvl2_ids.nodes());
    Ok(reply::empty(StatusCode::ACCEPTED))
}

pub(super) async fn file(
    server: &Server,
    graph: &Arc<Graph>,
    request: &Request,
    folder: &str,
    path: &[&str],
) -> Result<Response> {
    let id = match path {
        ["dynamic", name] => {
            let name = name.replace("%3A", ":").replace("%3a", ":");
            let id = name.split(':').next().and_then(|id| id.parse().ok()).map(NodeId);
            Some(
                id.filter(|&id| graph.layout().admits(id) && name == fragment_name(graph, id))
                    .ok_or_else(|| ApiError::no_file(request))?,
            )
        }
        ["info"] => None,
        _ => return Err(ApiError::no_file(request)),
    };
    let mesher =
        server.meshes.mesher_of_folder(graph, folder).await?.ok_or_else(|| ApiError::no_file(request))?;
    let Some(id) = id else { return Ok(reply::json(&mesh_info(graph, &mesher))) };
    let fragment = reply::bytes("application/octet-stream", mesher.fragment(id).await?);
    Ok(reply::with_header(fragment, CACHE_CONTROL, "max-age=31536000, immutable"))
}

fn mesh_info(graph: &Graph, mesher: &Mesher) -> Value {
    let sharding = json!({
        "@type": "neuroglancer_uint64_sharded_v1", "hash": "identity", "preshift_bits": 0, "shard_bits": 0,
        "minishard_bits": 0, "minishard_index_encoding": "raw", "data_encoding": "raw",
    });
    let layers = (2..graph.layout().layers()).map(|layer| (layer, sharding.clone()));
    json!({"@type": "neuroglancer_legacy_mesh", "mip": mesher.settings().scale, "sharding": reply::object(layers)})
}
