//! Which path leads to which handler.

mod contacts;
mod discovery;
mod edits;
mod lineage;
mod logs;
mod meshes;
mod reads;
mod voxels;

use std::sync::Arc;

use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_MAX_AGE,
};
use axum::http::{Method, StatusCode};
use axum::response::Response;
use graph::Graph;
use serde_json::json;

use self::edits::Edit;
use crate::error::{ApiError, Result};
use crate::request::{Request, node_in_path as node};
use crate::{Server, reply};

fn no_route(request: &Request) -> ApiError {
    ApiError::new(404, format!("there is no route {} {}", request.method(), request.path()))
}

fn preflight() -> Response {
    let allowed = [
        (ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD, POST"),
        (ACCESS_CONTROL_ALLOW_HEADERS, "Authorization, Content-Type, Content-Encoding, Range, *"),
        (ACCESS_CONTROL_MAX_AGE, "7200"),
    ];
    allowed.into_iter().fold(reply::empty(StatusCode::NO_CONTENT), |response, (name, value)| {
        reply::with_header(response, name, value)
    })
}

pub(crate) async fn route(server: &Server, request: &Request) -> Result<Response> {
    let path: Vec<&str> = request.path().split('/').filter(|part| !part.is_empty()).collect();
    let method = if request.method() == Method::HEAD { "GET" } else { request.method().as_str() };
    let table = async |name| server.catalog.open(name).await;
    match (method, &*path) {
        ("OPTIONS", _) => Ok(preflight()),
        ("GET", ["segmentation", "api", "v1", "table", name, rest @ ..]) => {
            get(&*table(name).await?, request, rest).await
        }
        ("POST", ["segmentation", "api", "v1", "table", name, rest @ ..]) => {
            post(server, &table(name).await?, request, rest).await
        }
        ("GET", ["meshing", "api", "v1", "table", name, "manifest", target]) => {
            meshes::manifest(server, &table(name).await?, request, target).await
        }
        ("POST", ["meshing", "api", "v1", "table", name, "remeshing"]) => {
            meshes::remesh(server, &table(name).await?, request)
        }
        ("GET", ["data", name, folder, file @ ..]) if folder.starts_with("meshes-") => {
            meshes::file(server, &table(name).await?, request, folder, file).await
        }
        ("GET", ["data", name, file @ ..]) => voxels::file(&*table(name).await?, request, file).await,
        ("GET", ["image", name, file @ ..]) => voxels::image_file(&*table(name).await?, request, file).await,
        ("GET", ["segmentation", "table", name, "info"]) => {
            discovery::table_info(server, &table(name).await?, request).await
        }
        ("GET", ["segmentation", "api", "versions"]) => Ok(reply::json(&json!([1]))),
        ("GET", ["segmentation", "api", "version"]) => Ok(reply::json(&json!(discovery::PROTOCOL_VERSION))),
        ("GET", ["info", "version"]) => Ok(reply::json(&json!(discovery::INFO_SERVICE_VERSION))),
        ("GET", ["info", "api", "v2", "datastacks"]) => {
            Ok(reply::json(&json!(server.catalog.names().await?)))
        }
        ("GET", ["info", "api", "v2", "datastack", "full", name]) => {
            discovery::datastack(server, &*table(name).await?, request).await
        }
        ("GET", []) => discovery::index(server, request).await,
        ("GET", ["healthz"]) => Ok(reply::bytes("text/plain", "ok\n")),
        ("GET", ["metrics"]) => Ok(reply::bytes("text/plain; version=0.0.4", server.metrics.render())),
        _ => Err(no_route(request)),
    }
}

async fn get(graph: &Graph, request: &Request, path: &[&str]) -> Result<Response> {
    match path {
        ["node", id, "root"] => reads::root(graph, request, node(id)?).await,
        ["node", id, "children"] => reads::children(graph, request, node(id)?).await,
        ["node", id, "leaves"] => reads::leaves(graph, request, node(id)?).await,
        ["node", id, "lvl2_graph"] => reads::layer2_graph(graph, request, node(id)?).await,
        ["node", id, "subgraph"] => reads::subgraph(graph, request, node(id)?).await,
        ["l2_chunk_children", id] => reads::chunk_members(graph, request, node(id)?, false).await,
        ["l2_chunk_children_binary", id] => reads::chunk_members(graph, request, node(id)?, true).await,
        ["node", id, "contact_sites"] => contacts::of_node(graph, request, node(id)?).await,
        ["node", "contact_sites_pair", a, b] | ["contact_sites_pair", a, b] => {
            contacts::of_pair(graph, request, node(a)?, node(b)?).await
        }
        ["valid_nodes"] => lineage::valid_nodes(graph, request).await,
        ["past_id_mapping"] => lineage::past_ids(graph, request).await,
        ["delta_roots"] => lineage::delta_roots(graph, request).await,
        ["oldest_timestamp"] => Ok(lineage::iso(request, graph.created())),
        ["root", id, "lineage_graph"] => lineage::lineage(graph, request, &[node(id)?]).await,
        ["root", id, "last_edit"] => lineage::last_edit(graph, request, node(id)?).await,
        ["root", id, "change_log"] => logs::summary(graph, request, node(id)?).await,
        ["root", id, "merge_log"] => logs::merges(graph, request, node(id)?).await,
        ["root", id, "tabular_change_log"] => {
            Ok(reply::json(&logs::change_table(graph, request, node(id)?).await?))
        }
        ["tabular_change_log_many"] => logs::change_tables(graph, request).await,
        ["tabular_change_log_recent"] => logs::recent(graph, request).await,
        ["change_log"] => logs::as_csv(graph, request).await,
        ["operation_details"] => logs::details(graph, request).await,
        ["user_operations"] => logs::of_user(graph, request).await,
        _ => Err(no_route(request)),
    }
}

async fn post(server: &Server, graph: &Arc<Graph>, request: &Request, path: &[&str]) -> Result<Response> {
    let edited = async |edit| edits::answer(server, graph, request, edit).await;
    match path {
        ["roots_binary"] => {
            Ok(reply::packed(reads::ancestors(graph, request, &request.packed_ids()?).await?))
        }
        ["roots"] => reads::roots(graph, request, &request.node_ids()?).await,
        ["roots_from_coords"] => reads::roots_from_coords(graph, request).await,
        ["supervoxel_lookup"] => reads::supervoxel_lookup(graph, request).await,
        ["node", "leaves_many"] | ["leaves_many"] => reads::leaves_many(graph, request).await,
        ["minimal_covering_nodes"] => reads::minimal_cover(graph, request).await,
        ["graph", "find_path"] => reads::find_path(server, graph, request).await,
        ["is_latest_roots"] => lineage::is_latest(graph, request).await,
        ["root_timestamps"] => lineage::timestamps(graph, request).await,
        ["lineage_graph_multiple"] => lineage::lineage(graph, request, &request.node_ids()?).await,
        ["merge"] => edited(Edit::Merge).await,
        ["merge_admin"] => edited(Edit::AdminMerge).await,
        ["split"] => edited(Edit::Split).await,
        ["graph", "split_preview"] => edits::preview(graph, request).await,
        ["undo"] => edited(Edit::Undo).await,
        ["redo"] => edited(Edit::Redo).await,
        ["rollback_user"] => edits::roll_back(server, graph, request).await,
        _ => Err(no_route(request)),
    }
}
