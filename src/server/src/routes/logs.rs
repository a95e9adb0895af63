//! The operations of a root, of a user, or of a whole table.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::response::Response;
use graph::{Action, Change, Click, Edge, Graph, NodeId, Operation, OperationId, UserId};
use serde_json::{Value, json};

use crate::error::{ApiError, Result};
use crate::reply::{self, Column, IdStyle};
use crate::request::Request;

/// Tables and details write ids as numbers, whatever was asked for.
const NUMBERS: IdStyle = IdStyle::Number;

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
    let mut changes = graph.change_log(root).await?;
    changes.retain(|change| !filtered || change.in_neuron && change.is_relevant);
    Ok(changes)
}

pub(super) async fn change_table(graph: &Graph, request: &Request, root: NodeId) -> Result<Value> {
    let filtered = request.flag("filtered", true)?;
    let columns: [Column<Change>; _] = [
        ("operation_id", &|change| id(&change.operation)),
        ("timestamp", &|change| millis(&change.operation)),
        ("user_id", &|change| user(&change.operation)),
        ("before_root_ids", &|change| NUMBERS.list(change.before.iter().copied())),
        ("after_root_ids", &|change| NUMBERS.list(change.after.iter().copied())),
        ("is_merge", &|change| is_merge(&change.operation)),
        ("in_neuron", &|change| change.in_neuron.into()),
        ("is_relevant", &|change| change.is_relevant.into()),
        ("user_name", &|_| "anonymous".into()),
        ("user_affiliation", &|_| "".into()),
    ];
    let shown: Vec<_> = columns
        .into_iter()
        .filter(|column| !filtered || !matches!(column.0, "in_neuron" | "is_relevant"))
        .collect();
    Ok(reply::table(&changes(graph, root, filtered).await?, &shown))
}

pub(super) async fn change_tables(graph: &Graph, request: &Request) -> Result<Response> {
    let mut tables = Vec::new();
    for root in request.node_ids()?.into_iter().collect::<std::collections::BTreeSet<_>>() {
        tables.push((root, change_table(graph, request, root).await?.to_string().into()));
    }
    Ok(reply::json(&reply::object(tables)))
}

pub(super) async fn summary(graph: &Graph, request: &Request, root: NodeId) -> Result<Response> {
    let changes = changes(graph, root, request.flag("filtered", false)?).await?;
    let (mut total, mut by_user) = ([0; 2], BTreeMap::<UserId, [usize; 2]>::new());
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

pub(super) async fn merges(graph: &Graph, request: &Request, root: NodeId) -> Result<Response> {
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
        _ => json!({}),
    };
    details["user"] = user(operation);
    details["timestamp"] = reply::text_time(operation.time).into();
    details["roots"] = NUMBERS.list(operation.new_roots.iter().copied());
    details["old_roots"] = NUMBERS.list(operation.old_roots.iter().map(|old| old.0));
    details["operation_status"] = 0.into();
    // Clients expect only the clicked pair of a merge here, so all of its edges have a key of their own.
    let added = graph
        .merge_clicks(operation)
        .await?
        .map_or_else(|| operation.added.clone(), |clicks| vec![clicked_edge(clicks)]);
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

pub(super) async fn details(graph: &Graph, request: &Request) -> Result<Response> {
    let ids = request.id_list("operation_ids")?.ok_or_else(|| ApiError::bad("operation_ids is required"))?;
    let mut found = Vec::new();
    for operation in graph.operations(ids.into_iter().map(OperationId).collect()).await? {
        found.push((operation.id, describe(graph, &operation).await?));
    }
    Ok(reply::json(&reply::object(found)))
}

pub(super) async fn of_user(graph: &Graph, request: &Request) -> Result<Response> {
    let (user, with_undone) =
        (request.number("user_id")?.map_or(request.user(), UserId), request.flag("include_undone", false)?);
    let operations = graph
        .user_operations(user, request.since("start_time")?, request.until("end_time")?, with_undone)
        .await?;
    Ok(reply::json(&reply::table(&operations, &[("operation_id", &id), ("timestamp", &millis)])))
}

async fn in_span(graph: &Graph, request: &Request) -> Result<Vec<Arc<Operation>>> {
    Ok(graph.operations_between(request.since("timestamp")?, request.until("timestamp_end")?).await?)
}

pub(super) async fn recent(graph: &Graph, request: &Request) -> Result<Response> {
    let columns: [Column<_>; _] =
        [("operation_id", &id), ("timestamp", &millis), ("user_id", &user), ("is_merge", &is_merge)];
    Ok(reply::json(&reply::table(&in_span(graph, request).await?, &columns)))
}

pub(super) async fn as_csv(graph: &Graph, request: &Request) -> Result<Response> {
    // No cell can hold a quote or a line break.
    let mut text = String::from("user_id,action,root_ids,timestamp\n");
    for operation in in_span(graph, request).await? {
        let (action, roots) = (
            if operation.is_merge() { "merge" } else { "split" },
            NUMBERS.list(operation.new_roots.iter().copied()),
        );
        text += &format!("{},{action},\"{roots}\",{}\n", operation.user, reply::text_time(operation.time));
    }
    Ok(reply::bytes("text/csv", text))
}
