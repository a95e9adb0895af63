//! How clients find tables and their voxels.

use std::sync::Arc;

use axum::response::Response;
use graph::Graph;
use serde_json::json;

use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::{Server, reply};

/// The release of PyChunkedGraph whose protocol we speak. CAVEclient enables calls by it.
pub(super) const PROTOCOL_VERSION: &str = "2.21.1";
/// The same for CAVE's info service.
pub(super) const INFO_SERVICE_VERSION: &str = "4.0.0";

/// Our address as the client wrote it, which a proxy reports in its headers.
fn own_url(server: &Server, request: &Request) -> Result<String> {
    if let Some(url) = &server.options.public_url {
        return Ok(url.trim_end_matches('/').to_owned());
    }
    // Each proxy appends its own, so the first is the client's.
    let first = |name| request.header(name)?.split(',').next().map(str::trim);
    let forwarded = |key: &str| {
        let mut pairs = first("forwarded")?.split(';').filter_map(|pair| pair.trim().split_once('='));
        pairs.find(|pair| pair.0.eq_ignore_ascii_case(key)).map(|pair| pair.1.trim_matches('"'))
    };
    let scheme = forwarded("proto").or(first("x-forwarded-proto")).unwrap_or("http");
    let host = forwarded("host").or(first("x-forwarded-host")).or(first("host"));
    let host = host.ok_or_else(|| ApiError::bad("the request has no Host header"))?;
    let has_port = host.rsplit_once(':').is_some_and(|(_, end)| !end.ends_with(']'));
    let port = first("x-forwarded-port")
        .filter(|&port| !has_port && !matches!((scheme, port), ("http", "80") | ("https", "443")));
    let port = port.map(|port| format!(":{port}")).unwrap_or_default();
    Ok(format!("{scheme}://{host}{port}{}", first("x-forwarded-prefix").unwrap_or("").trim_end_matches('/')))
}

fn viewer_source(url: &str, table: &str) -> String {
    format!("graphene://{url}/segmentation/table/{table}")
}

pub(super) async fn index(server: &Server, request: &Request) -> Result<Response> {
    let (url, names) = (own_url(server, request)?, server.catalog.names().await?);
    Ok(reply::json(
        &json!({"tables": reply::object(names.iter().map(|name| (name, viewer_source(&url, name).into())))}),
    ))
}

pub(super) async fn table_info(server: &Server, graph: &Arc<Graph>, request: &Request) -> Result<Response> {
    let (layout, mut info) = (graph.layout(), super::voxels::volume_info(graph));
    info["data_dir"] = format!("{}/data/{}", own_url(server, request)?, graph.name()).into();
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

pub(super) async fn datastack(server: &Server, graph: &Graph, request: &Request) -> Result<Response> {
    let (url, [x, y, z]) = (own_url(server, request)?, graph.layout().resolution().0);
    let image = graph
        .image_files()
        .read("info")
        .await?
        .map(|_| format!("precomputed://{url}/image/{}", graph.name()));
    Ok(reply::json(&json!({
        "aligned_volume": {"id": 1, "name": graph.name(), "display_name": graph.name(), "description": null, "image_source": image},
        "segmentation_source": viewer_source(&url, graph.name()),
        "local_server": url,
        "viewer_resolution_x": x, "viewer_resolution_y": y, "viewer_resolution_z": z,
        "viewer_site": null, "description": null, "synapse_table": null, "soma_table": null, "skeleton_source": null,
    })))
}
