//! How clients find tables and their voxels.

use accounts::Visibility;
use axum::response::Response;
use serde_json::json;

use crate::auth::Permission::{Anyone, Describe};
use crate::call::Call;
use crate::error::Result;
use crate::route::{Route, route};
use crate::{auth, openapi, reply};

/// The release of PyChunkedGraph whose protocol we speak. CAVEclient enables calls by it.
const PROTOCOL_VERSION: &str = "2.21.1";
/// The same for CAVE's info service.
const INFO_SERVICE_VERSION: &str = "4.0.0";

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET /", Anyone, "The tables that you may see. A browser is sent to the app", index),
        route(
            "GET /segmentation/table/{table}/info",
            Describe,
            "A table's volume and chunk layout",
            table_info,
        ),
        route("GET /segmentation/api/versions", Anyone, "The versions of the graph's API", async |_| {
            Ok(reply::json(&json!([1])))
        }),
        route("GET /segmentation/api/version", Anyone, "The protocol's version", async |_| {
            Ok(reply::json(&json!(PROTOCOL_VERSION)))
        }),
        route("GET /info/version", Anyone, "The info service's version", async |_| {
            Ok(reply::json(&json!(INFO_SERVICE_VERSION)))
        }),
        route(
            "GET /info/api/v2/datastacks",
            Anyone,
            "The names of the tables that you may see",
            async |call| Ok(reply::json(&json!(visible_tables(call).await?))),
        ),
        route("GET /info/api/v2/datastack/full/{table}", Describe, "A table as CAVE's datastack", datastack),
        route("GET /openapi.json", Anyone, "This document", async |call| {
            Ok(reply::json(&openapi::document(&call.server.routes, &call.own_url()?)))
        }),
        route("GET /healthz", Anyone, "Answers while the server runs", async |_| {
            Ok(reply::bytes("text/plain", "ok\n"))
        })
        .gives("text/plain")
        .even_when_full(),
        route("GET /readyz", Anyone, "Answers 200 while its store does", async |call| {
            call.server.catalog.names().await?;
            Ok(reply::bytes("text/plain", "ready\n"))
        })
        .gives("text/plain")
        .even_when_full(),
        route("GET /metrics", Anyone, "Counts and times of requests, for Prometheus", async |call| {
            let server = &call.server;
            Ok(reply::bytes(
                "text/plain; version=0.0.4",
                server.metrics.render(&server.routes, server.capacity.in_use()),
            ))
        })
        .gives("text/plain")
        .even_when_full(),
    ]
}

pub(super) async fn visible_tables(call: &Call) -> Result<Vec<String>> {
    let mut visible = Vec::new();
    for name in call.server.catalog.names().await? {
        if auth::may_describe(call, &name).await? {
            visible.push(name);
        }
    }
    Ok(visible)
}

/// The prefix that makes clients log in, which they take only with HTTPS.
fn login_prefix(call: &Call, url: &str) -> &'static str {
    if call.server.options.authenticates && url.starts_with("https:") { "middleauth+" } else { "" }
}

pub(super) fn viewer_source(call: &Call, table: &str) -> Result<String> {
    let url = call.own_url()?;
    Ok(format!("graphene://{}{url}/segmentation/table/{table}", login_prefix(call, &url)))
}

/// Where the caller can fetch the table's files without sending a token.
async fn files_url(call: &Call) -> Result<String> {
    let accounts = &call.server.accounts;
    let table = call.graph().name();
    let url = call.own_url()?;
    match &call.caller {
        Some(caller) if accounts.visibility(table).await? != Visibility::Public => {
            Ok(format!("{url}/pass/{}", accounts.pass(caller.credential, table).await?))
        }
        _ => Ok(url),
    }
}

async fn index(call: &Call) -> Result<Response> {
    if auth::is_person(call) {
        return reply::redirect(&(call.own_url()? + "/app"));
    }
    let source = |name: String| Ok((name.clone(), viewer_source(call, &name)?.into()));
    let sources = visible_tables(call).await?.into_iter().map(source).collect::<Result<Vec<_>>>()?;
    Ok(reply::json(&json!({"tables": reply::object(sources)})))
}

async fn table_info(call: &Call) -> Result<Response> {
    let server = &call.server;
    let graph = call.graph();
    let layout = graph.layout();
    let mut info = super::voxels::volume_info(graph);
    info["data_dir"] = format!("{}/data/{}", files_url(call).await?, graph.name()).into();
    let mesher = server.meshes.fresh_mesher(graph).await?;
    info["mesh"] = mesher.folder().into();
    info["mesh_metadata"] = super::meshes::metadata(&mesher);
    info["app"] = json!({"supported_api_versions": [1]});
    info["chunks_start_at_voxel_offset"] = true.into();
    info["graph"] = json!({
        "chunk_size": layout.chunk_size(),
        "n_layers": layout.layers(),
        "n_bits_for_layer_id": 8,
        "cv_mip": 0,
        "spatial_bit_masks": reply::object((1..=layout.layers()).map(|layer| (layer, layout.spatial_bits(layer).into()))),
        "bounding_box": layout.bounds().shape(),
    });
    Ok(reply::json(&info))
}

/// Clients put this address into links that people share, so it has a pass only where they cannot log in.
async fn precomputed_source(call: &Call, folder: &str) -> Result<String> {
    let table = call.graph().name();
    let url = call.own_url()?;
    let is_public = call.server.accounts.visibility(table).await? == Visibility::Public;
    let url = match login_prefix(call, &url) {
        prefix if !prefix.is_empty() && !is_public => format!("{prefix}{url}"),
        _ => files_url(call).await?,
    };
    Ok(format!("precomputed://{url}/{folder}/{table}"))
}

async fn datastack(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let url = call.own_url()?;
    let image = graph.image_files().read("info").await?.and(Some(precomputed_source(call, "image").await?));
    let skeletons = precomputed_source(call, "skeletons").await? + "/graph";
    let [x, y, z] = graph.layout().resolution().0;
    let view = call.annotations().live(graph::Timestamp::MAX).await?;
    let main = view.main_synapses().filter(|table| super::annotations::may_read(call, table));
    let somas = super::annotations::readable(call, &view, synapses::SOMAS).ok().map(|_| synapses::SOMAS);
    let synapses = main.as_ref().map_or(synapses::SYNAPSES, synapses::Table::name);
    // Without one, CAVEclient would send the user's token to a public viewer.
    let viewer = call.server.options.viewers.first().cloned().unwrap_or_else(|| format!("{url}/viewer"));
    Ok(reply::json(&json!({
        "aligned_volume": {"id": 1, "name": graph.name(), "display_name": graph.name(), "description": null, "image_source": image},
        "segmentation_source": format!("graphene://{url}/segmentation/table/{}", graph.name()),
        "local_server": url,
        "viewer_resolution_x": x, "viewer_resolution_y": y, "viewer_resolution_z": z,
        "viewer_site": viewer, "description": null, "synapse_table": synapses, "soma_table": somas, "skeleton_source": skeletons,
    })))
}
