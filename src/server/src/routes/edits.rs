//! Merge, split, undo and redo.

use std::sync::Arc;

use axum::response::Response;
use graph::{Error, Graph, MergeOptions, Operation, OperationId, Point, UserId};
use serde::Deserialize;
use serde_json::{Value, json};

use super::logs;
use crate::body::{Id, Points};
use crate::error::{ApiError, Result};
use crate::reply;
use crate::request::Request;

fn edited(request: &Request, operation: Option<Arc<Operation>>) -> Result<Response> {
    let id = operation.as_ref().map(|operation| request.ids.number(operation.id.0));
    let roots = request.ids.list(operation.iter().flat_map(|operation| operation.new_roots.iter().copied()));
    Ok(reply::json(&json!({"operation_id": id, "new_root_ids": roots})))
}

fn sides(request: &Request) -> Result<(Vec<Point>, Vec<Point>)> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with sources and sinks")]
    struct Body {
        sources: Points,
        sinks: Points,
    }
    request.json().map(|body: Body| (body.sources.points(), body.sinks.points()))
}

fn operation_id(request: &Request) -> Result<OperationId> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with an operation_id")]
    struct Body {
        operation_id: Id,
    }
    request.json().map(|body: Body| OperationId(body.operation_id.0))
}

pub(super) async fn merge(graph: &Graph, request: &Request, within_one_root: bool) -> Result<Response> {
    let mut options = MergeOptions::default();
    options.within_one_root = within_one_root;
    options.farthest_chunks = request.number("chebyshev_distance")?.unwrap_or(options.farthest_chunks);
    edited(request, Some(graph.merge(request.user(), request.two_points()?, options).await?))
}

pub(super) async fn split(graph: &Graph, request: &Request) -> Result<Response> {
    let (sources, sinks) = sides(request)?;
    let operation = match request.flag("mincut", true)? {
        true => graph.split(request.user(), &sources, &sinks).await?,
        false => graph.remove_edges(request.user(), &sources, &sinks).await?,
    };
    edited(request, Some(operation))
}

pub(super) async fn preview(graph: &Graph, request: &Request) -> Result<Response> {
    let (sources, sinks) = sides(request)?;
    let preview = graph.preview_split(&sources, &sinks).await?;
    let parts: Value = preview.parts.into_iter().map(|part| request.ids.list(part)).collect();
    Ok(reply::json(&json!({"supervoxel_connected_components": parts, "illegal_split": preview.is_isolating})))
}

pub(super) async fn undo(graph: &Graph, request: &Request) -> Result<Response> {
    edited(request, graph.undo(request.user(), operation_id(request)?).await?)
}

pub(super) async fn redo(graph: &Graph, request: &Request) -> Result<Response> {
    edited(request, graph.redo(request.user(), operation_id(request)?).await?)
}

/// Goes on past the undos that are refused, and lists them.
pub(super) async fn roll_back(graph: &Graph, request: &Request) -> Result<Response> {
    let target = UserId(request.number("user_id")?.ok_or_else(|| ApiError::bad("user_id is required"))?);
    let skipped = request.id_list("skip_operation_ids")?.unwrap_or_default();
    let operations = graph
        .user_operations(target, request.since("start_time")?, request.until("end_time")?, false)
        .await?;
    let (mut undone, mut refused) = (Vec::new(), Vec::new());
    for operation in operations.iter().rev().filter(|operation| !skipped.contains(&operation.id.0)) {
        match graph.undo(request.user(), operation.id).await {
            Ok(_) => undone.push(operation),
            Err(Error::Refused(reason)) => refused.push((operation.id, reason.into())),
            Err(error) => {
                let (count, id) = (undone.len(), operation.id);
                return Err(ApiError::new(
                    500,
                    format!(
                        "{count} edits were undone, but undoing {id} failed: {error}; send this again to go on"
                    ),
                ));
            }
        }
    }
    let column = |cell: fn(&Arc<Operation>) -> Value| {
        undone.iter().map(|operation| cell(operation)).collect::<Value>()
    };
    Ok(reply::json(
        &json!({"operation_id": column(logs::id), "timestamp": column(logs::millis), "refused": reply::object(refused)}),
    ))
}
