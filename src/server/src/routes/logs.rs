//! The operations of a root, of a user, or of a whole table.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::response::Response;
use graph::{Action, Change, Click, Edge, Graph, NodeId, Operation, OperationId, UserId};
use serde_json::{Value, json};

use super::names::Names;
use crate::auth::Permission::View;
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply::{self, Column, IdStyle};
use crate::request::Request;
use crate::route::{Route, route};

/// Tables and details write ids as numbers, whatever was asked for.
const NUMBERS: IdStyle = IdStyle::Number;

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET root/{id}/change_log", View, "Counts of the edits among a root's ancestors", summary)
            .takes("filtered"),
        route("GET root/{id}/merge_log", View, "The merges among a root's ancestors", merges),
        route("GET root/{id}/tabular_change_log", View, "The edits among a root's ancestors", async |call| {
            Ok(reply::json(&change_table(call, call.node()?).await?))
        })
        .takes("filtered"),
        route(
            "GET tabular_change_log_many",
            View,
            "The edits among the ancestors of many roots",
            change_tables,
        )
        .takes("filtered is_binary")
        .reads("NodeIds"),
        route("GET tabular_change_log_recent", View, "All edits of a span", recent)
            .takes("timestamp timestamp_end"),
        route("GET change_log", View, "All edits of a span, as CSV", as_csv)
            .takes("timestamp timestamp_end")
            .gives("text/csv"),
        route("GET operation_details", View, "Who made edits, when, where and of which edges", details)
            .takes("operation_ids"),
        route("GET user_operations", View, "A user's edits", of_user)
            .takes("user_id start_time end_time include_undone"),
    ]
}

pub(super) fn id(operation: &Arc<Operation>) -> Value {
    operation.id.0.into()
}

pub(super) fn millis(operation: &Arc<Operation>) -> Value {
    operation.time.millis().into()
}

fn user(operation: &Arc<Operation>) -> Value {
    operation.user.to_string().into()
}

fn is_merge(operation: &Arc<Operation>) -> Value {
    operation.is_merge().into()
}

fn voxels(clicks: &[Click]) -> Value {
    clicks.iter().map(|click| json!(click.voxel)).collect()
}

fn clicked_edge([a, b]: [Click; 2]) -> Edge {
    Edge::new(a.supervoxel, b.supervoxel)
}

async fn changes(graph: &Graph, root: NodeId, filtered: bool) -> Result<Vec<Change>> {
    if !filtered {
        return Ok(graph.change_log(root).await?);
    }
    Ok(graph.own_changes(root).await?.into_iter().filter(|change| change.is_relevant).collect())
}

async fn change_table(call: &Call, root: NodeId) -> Result<Value> {
    let filtered = call.request.flag("filtered", true)?;
    let changes = changes(call.graph(), root, filtered).await?;
    let names = Names::of(call, changes.iter().map(|change| change.operation.user)).await?;
    let columns: [Column<Change>; _] = [
        ("operation_id", &|change| id(&change.operation)),
        ("timestamp", &|change| millis(&change.operation)),
        ("user_id", &|change| user(&change.operation)),
        ("before_root_ids", &|change| NUMBERS.list(change.before.iter().copied())),
        ("after_root_ids", &|change| NUMBERS.list(change.after.iter().copied())),
        ("is_merge", &|change| is_merge(&change.operation)),
        ("in_neuron", &|change| change.in_neuron.into()),
        ("is_relevant", &|change| change.is_relevant.into()),
        ("user_name", &|change| names.name(change.operation.user).into()),
        ("user_affiliation", &|change| names.affiliation(change.operation.user).into()),
    ];
    let shown: Vec<_> = columns
        .into_iter()
        .filter(|column| !filtered || !matches!(column.0, "in_neuron" | "is_relevant"))
        .collect();
    Ok(reply::table(&changes, &shown))
}

async fn change_tables(call: &Call) -> Result<Response> {
    let mut tables = Vec::new();
    for root in call.request.node_ids()?.into_iter().collect::<std::collections::BTreeSet<_>>() {
        tables.push((root, change_table(call, root).await?.to_string().into()));
    }
    Ok(reply::json(&reply::object(tables)))
}

async fn summary(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let root = call.node()?;
    let changes = changes(graph, root, request.flag("filtered", false)?).await?;
    let mut total = [0; 2];
    let mut by_user = BTreeMap::<UserId, [usize; 2]>::new();
    for Change { operation, .. } in &changes {
        total[usize::from(operation.is_merge())] += 1;
        by_user.entry(operation.user).or_default()[usize::from(operation.is_merge())] += 1;
    }
    let counts = |[splits, merges]: [usize; 2]| json!({"n_splits": splits, "n_mergers": merges});
    let mut summary = counts(total);
    summary["user_info"] = reply::object(by_user.into_iter().map(|(user, own)| (user, counts(own))));
    summary["operations_ids"] =
        changes.iter().map(|change| request.ids.number(change.operation.id.0)).collect();
    summary["past_ids"] = request.ids.list(changes.iter().flat_map(|change| change.before.iter().copied()));
    Ok(reply::json(&summary))
}

async fn merges(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let root = call.node()?;
    let mut merges = Vec::new();
    for change in graph.change_log(root).await? {
        merges.extend(graph.merge_clicks(&change.operation).await?);
    }
    let edges: Value =
        merges.iter().map(|clicks| json!([request.ids.list(clicks.map(|click| click.supervoxel))])).collect();
    let coords: Value = merges.iter().map(|&[a, b]| json!([voxels(&[a]), voxels(&[b])])).collect();
    Ok(reply::json(&json!({"merge_edges": edges, "merge_edge_coords": coords})))
}

async fn describe(graph: &Graph, operation: &Arc<Operation>) -> Result<Value> {
    let ids = |clicks: &[Click]| NUMBERS.list(clicks.iter().map(|click| click.supervoxel));
    let mut details = match &operation.action {
        Action::Merge([source, sink]) => {
            json!({"source_coords": voxels(&[*source]), "sink_coords": voxels(&[*sink])})
        }
        Action::Split { sources, sinks } => json!({
            "source_ids": ids(sources), "sink_ids": ids(sinks), "source_coords": voxels(sources), "sink_coords": voxels(sinks),
            "bb_offset": Graph::EDIT_MARGIN,
        }),
        Action::Undo(original) => json!({"undo_operation_id": original.0}),
        Action::Redo(original) => json!({"redo_operation_id": original.0}),
        Action::Rollback(undone) => {
            json!({"undo_operation_ids": Vec::from_iter(undone.iter().map(|id| id.0))})
        }
        other => json!({"clicked_ids": ids(&other.clicks()), "clicked_coords": voxels(&other.clicks())}),
    };
    details["user"] = user(operation);
    details["timestamp"] = reply::text_time(operation.time).into();
    details["roots"] = NUMBERS.list(operation.new_roots.iter().copied());
    details["old_roots"] = NUMBERS.list(operation.old_roots.iter().map(|old| old.0));
    details["kind"] = operation.action.kind().into();
    details["operation_status"] = 0.into();
    // Clients expect only the clicked pair of a merge here, so all of its edges have a key of their own.
    let clicked: Vec<Edge> = graph.merge_clicks(operation).await?.into_iter().map(clicked_edge).collect();
    let added = if clicked.is_empty() { operation.added.clone() } else { clicked };
    for (key, edges) in [
        ("added_edges", &added),
        ("activated_edges", &operation.added),
        ("removed_edges", &operation.removed),
    ] {
        if !edges.is_empty() {
            details[key] = NUMBERS.edges(edges.iter().copied());
        }
    }
    Ok(details)
}

async fn details(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let ids = request.id_list("operation_ids")?.ok_or_else(|| ApiError::bad("operation_ids is required"))?;
    let mut found = Vec::new();
    for operation in graph.operations(ids.into_iter().map(OperationId).collect()).await? {
        found.push((operation.id, describe(graph, &operation).await?));
    }
    Ok(reply::json(&reply::object(found)))
}

async fn of_user(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let user = request.number("user_id")?.map_or(call.user(), UserId);
    let with_undone = request.flag("include_undone", false)?;
    let operations = graph
        .user_operations(user, request.since("start_time")?, request.until("end_time")?, with_undone)
        .await?;
    Ok(reply::json(&reply::table(&operations, &[("operation_id", &id), ("timestamp", &millis)])))
}

async fn in_span(graph: &Graph, request: &Request) -> Result<Vec<Arc<Operation>>> {
    Ok(graph.operations_between(request.since("timestamp")?, request.until("timestamp_end")?).await?)
}

async fn recent(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let columns: [Column<_>; _] =
        [("operation_id", &id), ("timestamp", &millis), ("user_id", &user), ("is_merge", &is_merge)];
    Ok(reply::json(&reply::table(&in_span(graph, request).await?, &columns)))
}

async fn as_csv(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    // No cell can hold a quote or a line break.
    let mut text = String::from("user_id,action,root_ids,timestamp\n");
    for operation in in_span(graph, request).await? {
        let action = if operation.is_merge() { "merge" } else { "split" };
        let roots = NUMBERS.list(operation.new_roots.iter().copied());
        text += &format!("{},{action},\"{roots}\",{}\n", operation.user, reply::text_time(operation.time));
    }
    Ok(reply::bytes("text/csv", text))
}
