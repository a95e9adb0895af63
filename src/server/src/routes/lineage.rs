//! When roots lived, and which came from which.

use axum::response::Response;
use graph::{Error, NodeId, Timestamp};
use serde_json::{Value, json};

use crate::auth::Permission::View;
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::request::Request;
use crate::route::{Route, route};

const BETWEEN: &str = "timestamp_past timestamp_future is_binary";

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("POST is_latest_roots", View, "Whether roots are current", is_latest)
            .takes("timestamp is_binary")
            .reads("NodeIds"),
        route("POST root_timestamps", View, "When roots were born or retired", timestamps)
            .takes("timestamp latest is_binary")
            .reads("NodeIds"),
        route("GET valid_nodes", View, "Those of some nodes that were born in a span", valid_nodes)
            .takes("start_timestamp end_timestamp is_binary")
            .reads("NodeIds"),
        route("GET root/{id}/lineage_graph", View, "A root's ancestors and descendants", async |call| {
            lineage(call, &[call.node()?]).await
        })
        .takes("timestamp_past timestamp_future"),
        route(
            "POST lineage_graph_multiple",
            View,
            "The ancestors and descendants of many roots",
            async |call| lineage(call, &call.request.node_ids()?).await,
        )
        .takes(BETWEEN)
        .reads("NodeIds"),
        route("GET past_id_mapping", View, "What roots were at a past time", past_ids)
            .takes(BETWEEN)
            .reads("NodeIds"),
        route("GET delta_roots", View, "The roots retired and made in a span", delta_roots)
            .takes("timestamp_past timestamp_future"),
        route("GET oldest_timestamp", View, "When the table was imported", async |call| {
            Ok(iso(&call.request, call.graph().created()))
        })
        .takes("delimiter"),
        route("GET root/{id}/last_edit", View, "When a root was born", last_edit).takes("delimiter"),
    ]
}

async fn is_latest(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let at = request.until("timestamp")?;
    let lives = graph.lives(&request.node_ids()?).await?;
    let is_latest = lives.iter().map(|life| life.is_some_and(|life| life.includes(at)));
    Ok(reply::json(&reply::object([("is_latest", is_latest.collect())])))
}

async fn timestamps(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let ids = request.node_ids()?;
    let at = request.time("timestamp")?;
    let times: Vec<Timestamp> = if request.flag("latest", false)? {
        let ends =
            graph.lives_of_roots(&ids).await?.into_iter().map(|life| life.retired_by.map(|end| end.time));
        ends.map(|end| end.into_iter().chain(at).min().unwrap_or_else(|| graph.now())).collect()
    } else {
        let births = graph.births(&ids).await?.into_iter().zip(ids);
        births
            .map(|(birth, id)| birth.ok_or_else(|| Error::unknown_node(id)))
            .collect::<graph::Result<_>>()?
    };
    Ok(reply::json(&reply::object([(
        "timestamp",
        times.into_iter().map(graph::Timestamp::seconds).collect(),
    )])))
}

async fn valid_nodes(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let ids = request.node_ids()?;
    let span = request.since("start_timestamp")?..=request.until("end_timestamp")?;
    let births = graph.births(&ids).await?;
    let valid =
        ids.into_iter().zip(births).filter(|(_, birth)| birth.is_some_and(|birth| span.contains(&birth)));
    Ok(reply::json(&reply::object([("valid_roots", request.ids.list(valid.map(|pair| pair.0)))])))
}

async fn lineage(call: &Call, roots: &[NodeId]) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let lineage =
        graph.lineage(roots, request.since("timestamp_past")?, request.until("timestamp_future")?).await?;
    let nodes = lineage.roots.iter().map(|(&id, life)| {
        let mut node = json!({"id": request.ids.one(id), "timestamp": life.born.seconds()});
        if let Some(end) = life.retired_by {
            node["operation_id"] = request.ids.number(end.operation.0);
        }
        node
    });
    let links = lineage
        .links
        .iter()
        .map(|&(old, new)| json!({"source": request.ids.one(old), "target": request.ids.one(new)}));
    let (nodes, links): (Value, Value) = (nodes.collect(), links.collect());
    Ok(reply::json(
        &json!({"directed": true, "multigraph": false, "graph": {}, "nodes": nodes, "links": links}),
    ))
}

async fn past_ids(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let roots = request.node_ids()?;
    let past = request.time("timestamp_past")?.unwrap_or(Timestamp::ZERO);
    let found = graph.past_roots(&roots, past, request.until("timestamp_future")?).await?;
    let ancestors =
        roots.iter().zip(&found).map(|(root, past)| (root, request.ids.list(past.ancestors.iter().copied())));
    let merged =
        found.iter().flat_map(|past| &past.merged_into).map(|&(old, new)| (old, request.ids.one(new)));
    Ok(reply::json(&json!({"past_id_map": reply::object(ancestors), "future_id_map": reply::object(merged)})))
}

async fn delta_roots(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    request.text("timestamp_past").ok_or_else(|| ApiError::bad("timestamp_past is required"))?;
    let operations = graph
        .operations_between(request.since("timestamp_past")?, request.until("timestamp_future")?)
        .await?;
    let old =
        request.ids.list(operations.iter().flat_map(|operation| operation.old_roots.iter().map(|old| old.0)));
    let new = request.ids.list(operations.iter().flat_map(|operation| operation.new_roots.iter().copied()));
    Ok(reply::json(&json!({"old_roots": old, "new_roots": new})))
}

fn iso(request: &Request, time: Timestamp) -> Response {
    reply::json(
        &json!({"iso": reply::text_time(time).replace(' ', request.text("delimiter").unwrap_or(" "))}),
    )
}

async fn last_edit(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let root = call.node()?;
    Ok(iso(request, graph.lives_of_roots(&[root]).await?[0].born))
}
