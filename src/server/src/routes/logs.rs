//! PyChunkedGraph's change logs: the operations of a root, of a user, or of a whole table.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::Arc;

use axum::extract::State;
use graph::{
    Action, Change, Click, Edge, Graph, LogReader, NodeId, Operation, OperationId, Timestamp, UserId,
};

use super::user_names::UserNames;
use crate::auth::Caller;
use crate::auth::Permission::View;
use crate::http::columns::ColumnForm::Numbered;
use crate::http::columns::{self, Column};
use crate::http::error::Result;
use crate::http::extract::{Node, NodeList, Query, Table};
use crate::http::media::media;
use crate::http::reply::{Content, Json, RawJson};
use crate::http::spool;
use crate::routing::{Route, Work, get};
use crate::state::AppState;
use crate::wire::common::{column, keyed};
use crate::wire::enums::OperationKind;
use crate::wire::ids::IdStyle;
use crate::wire::logs::{
    ChangeSummary, ChangeTable, ChangeTables, DetailsByOperation, DetailsQuery, EditCounts, FilteredQuery,
    MergeLog, OperationDetails, RecentOperations, RecentQuery, UserOperations, UserOperationsQuery,
};
use crate::wire::parameters::{SpanQuery, Time, since, until};
use crate::wire::time::text_time;

media!(
    ChangeCsv,
    "text/csv",
    "One line for each edit, with the columns user_id, action, root_ids and timestamp."
);

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("root/{id}/change_log", View, "Counts of the edits among a root's ancestors", summary)
            .runs_as(Work::Query),
        get("root/{id}/merge_log", View, "The merges among a root's ancestors", merges).runs_as(Work::Query),
        get("root/{id}/tabular_change_log", View, "The edits among a root's ancestors", change_table)
            .runs_as(Work::Query),
        get("tabular_change_log_many", View, "The edits among the ancestors of many roots", change_tables)
            .runs_as(Work::Query),
        get("tabular_change_log_recent", View, "All edits of a span", recent).runs_as(Work::Query),
        get("change_log", View, "All edits of a span, as CSV", recent_as_csv).runs_as(Work::Query),
        get("operation_details", View, "Who made some edits, when, where, and of which edges", details),
        get("user_operations", View, "A user's edits", of_user).runs_as(Work::Query),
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
    State(app): State<AppState>,
    Table(graph): Table,
    caller: Caller,
    Query(query): Query<UserOperationsQuery>,
    Query(span): Query<SpanQuery>,
) -> Result<RawJson<UserOperations>> {
    let user = query.user_id.map_or(caller.user_id(), UserId);
    if span.end() < Timestamp::MAX {
        graph.fence_span(span.end()).await?;
    }
    let [mut ids, mut times] =
        ["operation_id", "timestamp"].map(|name| Column::new(name, Numbered, &app.spools));
    let mut log = graph.read_log_of(user, span.start(), span.end()).await?;
    while let Some(mut page) = log.next_page().await? {
        if query.include_undone != Some(true) {
            page = graph.in_force_among(page, span.end()).await?;
        }
        for operation in page {
            ids.push(operation.id.0).and(times.push(operation.time.millis())).map_err(spool::failed)?;
        }
    }
    columns::object([ids, times], &app.spools).map(RawJson::new).map_err(spool::failed)
}

/// Starts to read a span of the log for a client that polls. No edit can still appear in the part that has passed.
pub(super) async fn read_span(graph: &Graph, first: Option<Time>, last: Option<Time>) -> Result<LogReader> {
    graph.fence_span(until(last)).await?;
    Ok(graph.read_log(since(first), until(last)))
}

async fn recent(
    State(app): State<AppState>,
    Table(graph): Table,
    Query(query): Query<RecentQuery>,
) -> Result<RawJson<RecentOperations>> {
    let [mut ids, mut times, mut users, mut merges] = ["operation_id", "timestamp", "user_id", "is_merge"]
        .map(|name| Column::new(name, Numbered, &app.spools));
    let mut add = |operation: &Arc<Operation>| {
        ids.push(operation.id.0)?;
        times.push(operation.time.millis())?;
        users.push(operation.user.to_string())?;
        merges.push(operation.is_merge())
    };
    let mut log = read_span(&graph, query.timestamp, query.timestamp_end).await?;
    while let Some(page) = log.next_page().await? {
        page.iter().try_for_each(&mut add).map_err(spool::failed)?;
    }
    columns::object([ids, times, users, merges], &app.spools).map(RawJson::new).map_err(spool::failed)
}

async fn recent_as_csv(
    State(app): State<AppState>,
    Table(graph): Table,
    Query(query): Query<RecentQuery>,
) -> Result<Content<ChangeCsv>> {
    let mut out = app.spools.start();
    writeln!(out, "user_id,action,root_ids,timestamp").map_err(spool::failed)?;
    let mut log = read_span(&graph, query.timestamp, query.timestamp_end).await?;
    while let Some(page) = log.next_page().await? {
        for operation in page {
            let action = if operation.is_merge() { "merge" } else { "split" };
            let roots = Vec::from_iter(operation.new_roots.iter().map(NodeId::to_string)).join(",");
            // No cell can hold a quote or a line break, so nothing needs escaping.
            writeln!(out, "{},{action},\"[{roots}]\",{}", operation.user, text_time(operation.time))
                .map_err(spool::failed)?;
        }
    }
    out.finish().map(Content::new).map_err(spool::failed)
}
