//! Look-ups of roots, leaves, edges and paths.

use axum::http::HeaderName;
use axum::response::Response;
use graph::{Error, Graph, NodeId};
use serde::Deserialize;
use serde_json::{Value, json};
use volume::PointNm;

use crate::auth::Permission::{View, ViewNode};
use crate::body::{List, Points};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply::{self, BINARY, or_zero};
use crate::request::Request;
use crate::route::{Route, route};

/// Bounds the memory of one reply, which repeated or overlapping ids could otherwise multiply.
const MOST_LEAVES: usize = 50_000_000;
const ROOTS_AT_ONCE: usize = 64;

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET node/{id}/root", View, "The root of a node", root)
            .takes("timestamp stop_layer")
            .with_shortcut(|call| Some(Box::pin(root(call)))),
        route("POST roots", View, "The roots of many nodes", listed_roots)
            .takes("timestamp stop_layer is_binary")
            .reads("NodeIds"),
        route("POST roots_binary", View, "The roots of many nodes, packed", packed_roots)
            .takes("timestamp stop_layer")
            .reads("Packed")
            .gives(BINARY),
        route("POST roots_from_coords", View, "The roots at positions", roots_from_coords)
            .takes("timestamp stop_layer")
            .reads("Coordinates"),
        route("POST supervoxel_lookup", View, "The supervoxels that points mean", supervoxel_lookup)
            .reads("Points"),
        route("GET node/{id}/children", ViewNode, "The children of a node", children),
        route("GET node/{id}/leaves", ViewNode, "The leaves of a node", leaves)
            .takes("bounds stop_layer")
            .with_shortcut(|call| is_in_one_chunk(call).then(|| Box::pin(leaves(call)) as _)),
        route("POST node/leaves_many", View, "The leaves of many nodes", leaves_many)
            .takes("bounds stop_layer is_binary")
            .reads("NodeIds"),
        route("POST leaves_many", View, "The leaves of many nodes", leaves_many)
            .takes("bounds stop_layer is_binary")
            .reads("NodeIds"),
        route("GET node/{id}/lvl2_graph", ViewNode, "The edges between a node's pieces", layer2_graph)
            .takes("bounds"),
        route("GET node/{id}/subgraph", ViewNode, "The known edges among a node's supervoxels", subgraph)
            .takes("bounds"),
        route("GET l2_chunk_children/{id}", View, "A chunk's pieces and their supervoxels", async |call| {
            chunk_members(call, false).await
        })
        .takes("timestamp as_array"),
        route(
            "GET l2_chunk_children_binary/{id}",
            View,
            "A chunk's pieces and their supervoxels, packed",
            async |call| chunk_members(call, true).await,
        )
        .takes("timestamp")
        .gives(BINARY),
        route(
            "POST minimal_covering_nodes",
            View,
            "The highest nodes that hold exactly these",
            minimal_cover,
        )
        .takes("timestamp is_binary")
        .reads("NodeIds")
        .gives(BINARY),
        route("POST graph/find_path", View, "The shortest path between two points", find_path)
            .takes("precision_mode")
            .reads("Points"),
    ]
}

async fn ancestors(graph: &Graph, request: &Request, ids: &[NodeId]) -> Result<Vec<NodeId>> {
    let layer = request.number("stop_layer")?.unwrap_or(u8::MAX);
    Ok(graph.ancestors(ids, layer, request.until("timestamp")?).await?.into_iter().map(or_zero).collect())
}

async fn root(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let id = call.node()?;
    match (ancestors(graph, request, &[id]).await?[0], graph.layout().admits(id)) {
        (NodeId(0), true) if graph.births(&[id]).await?[0].is_some() => {
            Err(ApiError::bad(format!("node {id} did not exist yet at that time")))
        }
        (NodeId(0), _) => Err(Error::unknown_node(id).into()),
        (root, _) => Ok(reply::json(&json!({"root_id": request.ids.one(root)}))),
    }
}

async fn roots(graph: &Graph, request: &Request, ids: &[NodeId]) -> Result<Response> {
    Ok(request.ids.reply("root_ids", &ancestors(graph, request, ids).await?))
}

async fn listed_roots(call: &Call) -> Result<Response> {
    roots(call.graph(), &call.request, &call.request.node_ids()?).await
}

async fn packed_roots(call: &Call) -> Result<Response> {
    Ok(reply::packed(ancestors(call.graph(), &call.request, &call.request.packed_ids()?).await?))
}

async fn roots_from_coords(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    #[derive(Deserialize)]
    struct Body {
        coords: List<[f64; 3]>,
    }
    let coords = if request.body().trim_ascii_start().starts_with(b"[") {
        request.json()?
    } else {
        request.json::<Body>()?.coords
    };
    let supervoxels = graph.supervoxels_at(&coords.0.into_iter().map(PointNm).collect::<Vec<_>>()).await?;
    roots(
        graph,
        request,
        &supervoxels.into_iter().map(|id| or_zero(id.map(NodeId::from))).collect::<Vec<_>>(),
    )
    .await
}

async fn supervoxel_lookup(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let clicks = graph.resolve(&request.json::<Points>()?.points()).await?;
    let ids: Vec<NodeId> = clicks.iter().map(|click| click.supervoxel.into()).collect();
    match graph.births(&ids).await?.iter().position(Option::is_none) {
        Some(unknown) => Err(Error::unknown_node(ids[unknown]).into()),
        None => Ok(reply::json(&request.ids.list(ids))),
    }
}

async fn children(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let id = call.node()?;
    Ok(reply::json(&json!({"children_ids": request.ids.list(graph.children(id).await?)})))
}

async fn leaves_of(graph: &Graph, request: &Request, ids: &[NodeId]) -> Result<Vec<Vec<NodeId>>> {
    Ok(graph.leaves(ids, request.bounds()?, request.number("stop_layer")?.unwrap_or(1)).await?)
}

/// As a viewer asks.
fn is_in_one_chunk(call: &Call) -> bool {
    let bounds = call.request.bounds().ok().flatten();
    bounds.is_some_and(|bounds| call.graph().layout().chunks_in(&bounds).shape() == [1; 3])
}

async fn leaves(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let id = call.node()?;
    Ok(request.ids.reply("leaf_ids", &leaves_of(graph, request, &[id]).await?[0]))
}

async fn leaves_many(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let mut ids = request.node_ids()?;
    let mut found = Vec::new();
    let mut count = 0;
    ids.sort_unstable();
    ids.dedup();
    for some in ids.chunks(ROOTS_AT_ONCE.max(ids.len() / ROOTS_AT_ONCE)) {
        for (&id, leaves) in some.iter().zip(leaves_of(graph, request, some).await?) {
            count += leaves.len();
            found.push((id, if id.layer() == 1 { vec![id] } else { leaves }));
        }
        if count > MOST_LEAVES {
            return Err(ApiError::bad(format!(
                "these ids have more than {MOST_LEAVES} leaves: ask for fewer at a time"
            )));
        }
    }
    Ok(reply::json(&reply::object(found.into_iter().map(|(id, leaves)| (id, request.ids.list(leaves))))))
}

async fn layer2_graph(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let id = call.node()?;
    let bounds = request.bounds()?;
    let pairs = graph.layer2_graph(id, bounds).await?.into_iter().map(|pair| request.ids.list(pair));
    let response = reply::json(&reply::object([("edge_graph", pairs.collect())]));
    Ok(reply::with_header(
        response,
        HeaderName::from_static("used-bounds"),
        if bounds.is_some() { "True" } else { "False" },
    ))
}

async fn subgraph(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let id = call.node()?;
    let edges = graph.subgraph(id, request.bounds()?).await?;
    let nodes = request.ids.edges(edges.iter().map(|known| known.edge));
    let areas = Value::from_iter(edges.iter().map(|known| known.area));
    // JSON has no infinity, but Python reads this word as one.
    let text = |affinity: f32| {
        if affinity.is_infinite() { "Infinity".into() } else { Value::from(f64::from(affinity)).to_string() }
    };
    let affinities = edges.iter().map(|known| text(known.affinity)).collect::<Vec<String>>().join(",");
    Ok(reply::bytes(
        "application/json",
        format!(r#"{{"nodes":{nodes},"affinities":[{affinities}],"areas":{areas}}}"#),
    ))
}

async fn chunk_members(call: &Call, is_binary: bool) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let chunk = call.node()?;
    if chunk.layer() != 2 || !graph.layout().admits(chunk) {
        return Err(ApiError::bad(format!("{chunk} is not the id of a layer-2 chunk of this table")));
    }
    let members = graph.chunk_members(graph.layout().chunk_of(chunk), request.until("timestamp")?).await?;
    let flat = members.iter().flat_map(|&(piece, supervoxel)| [piece, supervoxel.into()]);
    if is_binary {
        return Ok(reply::packed(flat));
    }
    let groups = members
        .chunk_by(|a, b| a.0 == b.0)
        .map(|group| (group[0].0, request.ids.list(group.iter().map(|pair| pair.1))));
    let children =
        if request.flag("as_array", false)? { request.ids.list(flat) } else { reply::object(groups) };
    Ok(reply::json(&reply::object([("l2_chunk_children", children)])))
}

async fn minimal_cover(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    Ok(reply::packed(graph.minimal_cover(&request.node_ids()?, request.until("timestamp")?).await?))
}

async fn find_path(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let layout = graph.layout();
    let is_precise = request.flag("precision_mode", true)?;
    let path = graph.find_path(request.two_points()?).await?;
    let mut points = Vec::new();
    let mut without_mesh = Vec::new();
    for &piece in &path {
        let point = match is_precise {
            true => call.server.meshes.mesher(graph).await?.central_point(piece).await?,
            false => Some(layout.resolution().centre(&layout.voxels_of(layout.chunk_of(piece)))),
        };
        match point {
            Some(PointNm(point)) => points.push(point),
            None => without_mesh.push(piece),
        }
    }
    let path = request.ids.list(path);
    let without_mesh = request.ids.list(without_mesh);
    Ok(reply::json(&json!({"l2_path": path, "centroids_list": points, "failed_l2_ids": without_mesh})))
}
