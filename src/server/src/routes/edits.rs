//! Merge, split, undo and redo.

use std::sync::Arc;

use axum::response::Response;
use graph::{Error, Graph, MergeOptions, Operation, OperationId, Point, UserId};
use serde::Deserialize;
use serde_json::{Value, json};

use super::logs;
use crate::body::{Id, Points};
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::{Server, reply};

#[derive(Clone, Copy)]
pub(super) enum Edit {
    Merge,
    AdminMerge,
    Split,
    Undo,
    Redo,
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

async fn apply(graph: &Graph, request: &Request, edit: Edit) -> Result<Option<Arc<Operation>>> {
    let user = request.user();
    Ok(match edit {
        Edit::Merge | Edit::AdminMerge => {
            let mut options = MergeOptions::default();
            options.within_one_root =
                matches!(edit, Edit::AdminMerge) && request.flag("allow_same_segment_merge", false)?;
            options.farthest_chunks =
                request.number("chebyshev_distance")?.unwrap_or(options.farthest_chunks);
            Some(graph.merge(user, request.two_points()?, options).await?)
        }
        Edit::Split => Some(match (sides(request)?, request.flag("mincut", true)?) {
            ((sources, sinks), true) => graph.split(user, &sources, &sinks).await?,
            ((sources, sinks), false) => graph.remove_edges(user, &sources, &sinks).await?,
        }),
        Edit::Undo => graph.undo(user, operation_id(request)?).await?,
        Edit::Redo => graph.redo(user, operation_id(request)?).await?,
    })
}

pub(super) async fn answer(
    server: &Server,
    graph: &Arc<Graph>,
    request: &Request,
    edit: Edit,
) -> Result<Response> {
    // Nothing may be refused once the edit is applied, so these are read first.
    if request.text("expected_roots").is_some() {
        return Err(ApiError::bad("expected_roots is not supported yet, so the edit was not made"));
    }
    let remesh = request.flag("remesh", true)?;
    let operation = apply(graph, request, edit).await?;
    let (id, roots) =
        operation.as_ref().map_or((None, &[][..]), |operation| (Some(operation.id), &operation.new_roots));
    if remesh {
        server.meshes.mesh_soon(graph, roots);
    }
    let (id, roots) = (id.map(|id| request.ids.number(id.0)), request.ids.list(roots.iter().copied()));
    Ok(reply::json(&json!({"operation_id": id, "new_root_ids": roots})))
}

pub(super) async fn preview(graph: &Graph, request: &Request) -> Result<Response> {
    let (sources, sinks) = sides(request)?;
    let preview = graph.preview_split(&sources, &sinks).await?;
    let parts: Value = preview.parts.into_iter().map(|part| request.ids.list(part)).collect();
    Ok(reply::json(&json!({"supervoxel_connected_components": parts, "illegal_split": preview.is_isolating})))
}

/// Goes on past the undos that are refused, and lists them.
pub(super) async fn roll_back(server: &Server, graph: &Arc<Graph>, request: &Request) -> Result<Response> {
    let target = UserId(request.number("user_id")?.ok_or_else(|| ApiError::bad("user_id is required"))?);
    let skipped = request.id_list("skip_operation_ids")?.unwrap_or_default();
    let operations = graph
        .user_operations(target, request.since("start_time")?, request.until("end_time")?, false)
        .await?;
    let (mut undone, mut refused) = (Vec::new(), Vec::new());
    for operation in operations.iter().rev().filter(|operation| !skipped.contains(&operation.id.0)) {
        match graph.undo(request.user(), operation.id).await {
            Ok(undo) => {
                undo.inspect(|undo| server.meshes.mesh_soon(graph, &undo.new_roots));
                undone.push(operation);
            }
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
