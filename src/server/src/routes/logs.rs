//! PyChunkedGraph's change logs: the operations of a root, of a user, or of a whole table.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::State;
use graph::{Action, Change, Click, Edge, Graph, NodeId, Operation, OperationId, UserId};

use super::user_names::UserNames;
use crate::auth::Caller;
use crate::auth::Permission::View;
use crate::http::error::Result;
use crate::http::extract::{Node, NodeList, Query, Table};
use crate::http::media::media;
use crate::http::reply::{Content, Json};
use crate::routing::{Route, get};
use crate::state::AppState;
use crate::wire::common::{column, keyed};
use crate::wire::enums::OperationKind;
use crate::wire::ids::IdStyle;
use crate::wire::logs::{
    ChangeSummary, ChangeTable, ChangeTables, DetailsByOperation, DetailsQuery, EditCounts, FilteredQuery,
    MergeLog, OperationDetails, RecentOperations, RecentQuery, UserOperations, UserOperationsQuery,
};
use crate::wire::parameters::{SpanQuery, since, until};
use crate::wire::time::text_time;

media!(
    ChangeCsv,
    "text/csv",
    "One line for each edit, with the columns user_id, action, root_ids and timestamp."
);

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("root/{id}/change_log", View, "Counts of the edits among a root's ancestors", summary),
        get("root/{id}/merge_log", View, "The merges among a root's ancestors", merges),
        get("root/{id}/tabular_change_log", View, "The edits among a root's ancestors", change_table),
        get("tabular_change_log_many", View, "The edits among the ancestors of many roots", change_tables),
        get("tabular_change_log_recent", View, "All edits of a span", recent),
        get("change_log", View, "All edits of a span, as CSV", recent_as_csv),
        get("operation_details", View, "Who made some edits, when, where, and of which edges", details),
        get("user_operations", View, "A user's edits", of_user),
    ]
}

fn numbers(nodes: &[NodeId]) -> Vec<u64> {
    nodes.iter().map(|node| node.0).collect()
}

async fn changes(graph: &Graph, root: NodeId, is_filtered: bool) -> Result<Vec<Change>> {
    let root = graph.root_id(root)?;
    if !is_filtered {
        return Ok(graph.change_log_of(root).await?);
    }
    Ok(graph.own_changes_of(root).await?.into_iter().filter(|change| change.is_relevant).collect())
}

async fn tabulate(app: &AppState, graph: &Graph, root: NodeId, query: &FilteredQuery) -> Result<ChangeTable> {
    let is_filtered = query.filtered.unwrap_or(true);
    let changes = changes(graph, root, is_filtered).await?;
    let names =
        UserNames::of(&app.accounts, changes.iter().map(|change| change.operation.user).collect()).await?;
    Ok(ChangeTable {
        operation_id: column(&changes, |change| change.operation.id.0),
        timestamp: column(&changes, |change| change.operation.time.millis()),
        user_id: column(&changes, |change| change.operation.user.to_string()),
        before_root_ids: column(&changes, |change| numbers(&change.before)),
        after_root_ids: column(&changes, |change| numbers(&change.after)),
        is_merge: column(&changes, |change| change.operation.is_merge()),
        in_neuron: (!is_filtered).then(|| column(&changes, |change| change.in_neuron)),
        is_relevant: (!is_filtered).then(|| column(&changes, |change| change.is_relevant)),
        user_name: column(&changes, |change| names.name(change.operation.user)),
        user_affiliation: column(&changes, |change| names.affiliation(change.operation.user)),
    })
}

async fn change_table(
    State(app): State<AppState>,
    Table(graph): Table,
    Node(root): Node,
    Query(query): Query<FilteredQuery>,
) -> Result<Json<ChangeTable>> {
    tabulate(&app, &graph, root, &query).await.map(Json)
}

async fn change_tables(
    State(app): State<AppState>,
    Table(graph): Table,
    NodeList(roots): NodeList,
    Query(query): Query<FilteredQuery>,
) -> Result<Json<ChangeTables>> {
    let mut tables = Vec::new();
    for root in graph::distinct(roots) {
        let table = tabulate(&app, &graph, root, &query).await?;
        tables.push((root, serde_json::to_string(&table).expect("wire types can be serialized")));
    }
    Ok(Json(ChangeTables(keyed(tables))))
}

async fn summary(
    Table(graph): Table,
    Node(root): Node,
    Query(query): Query<FilteredQuery>,
    ids: IdStyle,
) -> Result<Json<ChangeSummary>> {
    let changes = changes(&graph, root, query.filtered.unwrap_or(false)).await?;
    let mut total = EditCounts::default();
    let mut by_user = BTreeMap::<UserId, EditCounts>::new();
    for Change { operation, .. } in &changes {
        for counts in [&mut total, by_user.entry(operation.user).or_default()] {
            counts.n_mergers += usize::from(operation.is_merge());
            counts.n_splits += usize::from(!operation.is_merge());
        }
    }
    Ok(Json(ChangeSummary {
        total,
        user_info: keyed(by_user),
        operations_ids: ids.numbers(changes.iter().map(|change| change.operation.id.0)),
        past_ids: ids.nodes(changes.iter().flat_map(|change| change.before.iter().copied())),
    }))
}

async fn merges(Table(graph): Table, Node(root): Node, ids: IdStyle) -> Result<Json<MergeLog>> {
    let mut merges = Vec::new();
    for change in changes(&graph, root, false).await? {
        merges.extend(graph.merge_clicks(&change.operation).await?);
    }
    Ok(Json(MergeLog {
        merge_edges: merges.iter().map(|clicks| [ids.pair(clicks.map(|click| click.supervoxel))]).collect(),
        merge_edge_coords: merges.iter().map(|clicks| clicks.map(|click| [click.voxel])).collect(),
    }))
}

/// Fills in the keys that depend on the kind of an operation.
fn action_details(action: &Action) -> OperationDetails {
    let supervoxels = |clicks: &[Click]| Some(clicks.iter().map(|click| click.supervoxel.0).collect());
    let voxels = |clicks: &[Click]| Some(clicks.iter().map(|click| click.voxel).collect());
    let rest = OperationDetails::default();
    match action {
        Action::Merge([source, sink]) => {
            OperationDetails { source_coords: voxels(&[*source]), sink_coords: voxels(&[*sink]), ..rest }
        }
        Action::Split { sources, sinks } => OperationDetails {
            source_ids: supervoxels(sources),
            sink_ids: supervoxels(sinks),
            source_coords: voxels(sources),
            sink_coords: voxels(sinks),
            bb_offset: Some(Graph::EDIT_MARGIN),
            ..rest
        },
        Action::Undo(original) => OperationDetails { undo_operation_id: Some(original.0), ..rest },
        Action::Redo(original) => OperationDetails { redo_operation_id: Some(original.0), ..rest },
        Action::Rollback(undone) => {
            OperationDetails { undo_operation_ids: Some(undone.iter().map(|id| id.0).collect()), ..rest }
        }
        other => {
            let clicks = other.clicks();
            OperationDetails { clicked_ids: supervoxels(&clicks), clicked_coords: voxels(&clicks), ..rest }
        }
    }
}

async fn describe(graph: &Graph, operation: &Operation) -> Result<OperationDetails> {
    let unless_empty = |edges: &[Edge]| {
        (!edges.is_empty()).then(|| edges.iter().map(|edge| edge.ends().map(|end| end.0)).collect())
    };
    let clicked = graph.merge_clicks(operation).await?;
    let clicked = Vec::from_iter(clicked.into_iter().map(|[a, b]| Edge::new(a.supervoxel, b.supervoxel)));
    Ok(OperationDetails {
        user: operation.user.to_string(),
        timestamp: text_time(operation.time),
        roots: numbers(&operation.new_roots),
        old_roots: operation.old_roots.iter().map(|(old, _)| old.0).collect(),
        kind: OperationKind(operation.action.kind()),
        added_edges: unless_empty(&clicked).or_else(|| unless_empty(&operation.added)),
        activated_edges: unless_empty(&operation.added),
        removed_edges: unless_empty(&operation.removed),
        ..action_details(&operation.action)
    })
}

async fn details(Table(graph): Table, Query(query): Query<DetailsQuery>) -> Result<Json<DetailsByOperation>> {
    let mut found = Vec::new();
    for operation in graph.operations(query.operation_ids.0.into_iter().map(OperationId).collect()).await? {
        found.push((operation.id, describe(&graph, &operation).await?));
    }
    Ok(Json(DetailsByOperation(keyed(found))))
}

async fn of_user(
    Table(graph): Table,
    caller: Caller,
    Query(query): Query<UserOperationsQuery>,
    Query(span): Query<SpanQuery>,
) -> Result<Json<UserOperations>> {
    let user = query.user_id.map_or(caller.user_id(), UserId);
    let operations =
        graph.user_operations(user, span.start(), span.end(), query.include_undone.unwrap_or(false)).await?;
    Ok(Json(UserOperations {
        operation_id: column(&operations, |operation| operation.id.0),
        timestamp: column(&operations, |operation| operation.time.millis()),
    }))
}

async fn in_span(graph: &Graph, query: &RecentQuery) -> Result<Vec<Arc<Operation>>> {
    Ok(graph.operations_between(since(query.timestamp), until(query.timestamp_end)).await?)
}

async fn recent(Table(graph): Table, Query(query): Query<RecentQuery>) -> Result<Json<RecentOperations>> {
    let operations = in_span(&graph, &query).await?;
    Ok(Json(RecentOperations {
        operation_id: column(&operations, |operation| operation.id.0),
        timestamp: column(&operations, |operation| operation.time.millis()),
        user_id: column(&operations, |operation| operation.user.to_string()),
        is_merge: column(&operations, |operation| operation.is_merge()),
    }))
}

async fn recent_as_csv(Table(graph): Table, Query(query): Query<RecentQuery>) -> Result<Content<ChangeCsv>> {
    // No cell can hold a quote or a line break, so nothing needs escaping.
    let mut text = String::from("user_id,action,root_ids,timestamp\n");
    for operation in in_span(&graph, &query).await? {
        let action = if operation.is_merge() { "merge" } else { "split" };
        let roots = Vec::from_iter(operation.new_roots.iter().map(NodeId::to_string)).join(",");
        text += &format!("{},{action},\"[{roots}]\",{}\n", operation.user, text_time(operation.time));
    }
    Ok(Content::new(text))
}
