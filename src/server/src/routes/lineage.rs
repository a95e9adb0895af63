//! When roots lived, and which came from which.

use axum::extract::State;
use graph::{Error, Timestamp};
use indexmap::IndexSet;

use super::logs::read_span;
use crate::auth::Permission::View;
use crate::http::columns::ColumnForm::List;
use crate::http::columns::{self, Column};
use crate::http::error::Result;
use crate::http::extract::{Node, NodeList, Query, Table};
use crate::http::reply::{Json, RawJson};
use crate::http::spool;
use crate::routing::{Route, Work, get, post};
use crate::state::AppState;
use crate::wire::common::{Empty, keyed};
use crate::wire::ids::IdStyle;
use crate::wire::lineage::{
    BirthSpanQuery, DelimiterQuery, DeltaQuery, DeltaRoots, IsLatest, IsoTime, LineageGraph, LineageLink,
    LineageNode, LineageQuery, PastIdMapping, RootTimes, RootTimesQuery, ValidNodes,
};
use crate::wire::parameters::{Time, TimeQuery, since, until};
use crate::wire::time::text_time;

pub(super) fn routes() -> Vec<Route> {
    vec![
        post("is_latest_roots", View, "Whether nodes are current roots", is_latest),
        post("root_timestamps", View, "When roots were born or retired", root_times),
        get("valid_nodes", View, "Which of some nodes were born in a span", valid_nodes),
        get("root/{id}/lineage_graph", View, "A root's ancestors and descendants", lineage_of_one)
            .runs_as(Work::Query),
        post("lineage_graph_multiple", View, "The ancestors and descendants of many roots", lineage)
            .runs_as(Work::Query),
        get("past_id_mapping", View, "What roots were at a past time", past_ids).runs_as(Work::Query),
        get("delta_roots", View, "The roots that were retired and made in a span", delta_roots)
            .runs_as(Work::Query),
        get("oldest_timestamp", View, "When the table was imported", oldest_time),
        get("root/{id}/last_edit", View, "When a root was born", last_edit),
    ]
}

async fn is_latest(
    Table(graph): Table,
    Query(query): Query<TimeQuery>,
    NodeList(nodes): NodeList,
) -> Result<Json<IsLatest>> {
    let at = until(query.timestamp);
    let lives = graph.lives(&nodes).await?;
    Ok(Json(IsLatest {
        is_latest: lives.iter().map(|life| life.is_some_and(|life| life.includes(at))).collect(),
    }))
}

async fn root_times(
    Table(graph): Table,
    NodeList(nodes): NodeList,
    Query(query): Query<RootTimesQuery>,
) -> Result<Json<RootTimes>> {
    let times: Vec<Timestamp> = if query.latest == Some(true) {
        let at = query.timestamp.map(Time::millisecond);
        let lives = graph.root_lives(&graph.root_ids(&nodes)?).await?;
        let ends = lives.into_iter().map(|life| life.retired_by.map(|end| end.time));
        ends.map(|end| end.into_iter().chain(at).min().unwrap_or_else(|| graph.now())).collect()
    } else {
        let births = graph.births(&nodes).await?.into_iter().zip(nodes);
        births
            .map(|(birth, id)| birth.ok_or_else(|| Error::unknown_node(id)))
            .collect::<graph::Result<_>>()?
    };
    Ok(Json(RootTimes { timestamp: times.into_iter().map(Timestamp::seconds).collect() }))
}

async fn valid_nodes(
    Table(graph): Table,
    NodeList(nodes): NodeList,
    Query(query): Query<BirthSpanQuery>,
    ids: IdStyle,
) -> Result<Json<ValidNodes>> {
    let span = since(query.start_timestamp)..=until(query.end_timestamp);
    let births = graph.births(&nodes).await?;
    let valid =
        nodes.into_iter().zip(births).filter(|(_, birth)| birth.is_some_and(|birth| span.contains(&birth)));
    Ok(Json(ValidNodes { valid_roots: ids.nodes(valid.map(|pair| pair.0)) }))
}

async fn lineage_of_one(
    table: Table,
    Node(root): Node,
    query: Query<LineageQuery>,
    ids: IdStyle,
) -> Result<Json<LineageGraph>> {
    lineage(table, NodeList(vec![root]), query, ids).await
}

async fn lineage(
    Table(graph): Table,
    NodeList(roots): NodeList,
    Query(query): Query<LineageQuery>,
    ids: IdStyle,
) -> Result<Json<LineageGraph>> {
    let roots = graph.root_ids(&roots)?;
    let lineage =
        graph.lineage_of(&roots, since(query.timestamp_past), until(query.timestamp_future)).await?;
    let nodes = lineage.roots.iter().map(|(&id, life)| LineageNode {
        id: ids.node(id),
        timestamp: life.born.seconds(),
        operation_id: life.retired_by.map(|end| ids.number(end.operation.0)),
    });
    let links =
        lineage.links.iter().map(|&(old, new)| LineageLink { source: ids.node(old), target: ids.node(new) });
    Ok(Json(LineageGraph {
        directed: true,
        multigraph: false,
        graph: Empty {},
        nodes: nodes.collect(),
        links: links.collect(),
    }))
}

async fn past_ids(
    Table(graph): Table,
    NodeList(roots): NodeList,
    Query(query): Query<LineageQuery>,
    ids: IdStyle,
) -> Result<Json<PastIdMapping>> {
    let roots = Vec::from_iter(IndexSet::<_>::from_iter(graph.root_ids(&roots)?));
    let past = query.timestamp_past.map_or(Timestamp::ZERO, Time::millisecond);
    let found = graph.past_roots_of(&roots, past, until(query.timestamp_future)).await?;
    let ancestors =
        roots.iter().zip(&found).map(|(root, past)| (root, ids.nodes(past.ancestors.iter().copied())));
    let merged = found.iter().flat_map(|past| &past.merged_into).map(|&(old, new)| (old, ids.node(new)));
    Ok(Json(PastIdMapping { past_id_map: keyed(ancestors), future_id_map: keyed(merged) }))
}

async fn delta_roots(
    State(app): State<AppState>,
    Table(graph): Table,
    Query(query): Query<DeltaQuery>,
    ids: IdStyle,
) -> Result<RawJson<DeltaRoots>> {
    let [mut old, mut new] = ["old_roots", "new_roots"].map(|name| Column::new(name, List, &app.spools));
    let mut log = read_span(&graph, Some(query.timestamp_past), query.timestamp_future).await?;
    while let Some(page) = log.next_page().await? {
        for operation in page {
            operation
                .old_roots
                .iter()
                .try_for_each(|root| old.push(ids.node(root.0)))
                .map_err(spool::failed)?;
            operation
                .new_roots
                .iter()
                .try_for_each(|&root| new.push(ids.node(root)))
                .map_err(spool::failed)?;
        }
    }
    columns::object([old, new], &app.spools).map(RawJson::new).map_err(spool::failed)
}

fn iso_time(time: Timestamp, query: &DelimiterQuery) -> Json<IsoTime> {
    Json(IsoTime { iso: text_time(time).replace(' ', query.delimiter.as_deref().unwrap_or(" ")) })
}

async fn oldest_time(Table(graph): Table, Query(query): Query<DelimiterQuery>) -> Result<Json<IsoTime>> {
    Ok(iso_time(graph.created(), &query))
}

async fn last_edit(
    Table(graph): Table,
    Node(id): Node,
    Query(query): Query<DelimiterQuery>,
) -> Result<Json<IsoTime>> {
    Ok(iso_time(graph.root_lives(&[graph.root_id(id)?]).await?[0].born, &query))
}
