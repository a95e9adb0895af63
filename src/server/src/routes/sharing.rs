//! Opens a table, or some of its neurons, to everyone, and makes sandboxes.

use accounts::Role;
use axum::extract::State;
use graph::{Graph, NodeId};

use crate::auth::Caller;
use crate::auth::Permission::{Admin, Describe};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{NodeList, Query, Table};
use crate::http::reply::Json;
use crate::routing::{Route, get, post};
use crate::state::AppState;
use crate::wire::enums::Visibility;
use crate::wire::ids::{IdStyle, RootIds};
use crate::wire::parameters::{TimeQuery, until};
use crate::wire::sharing::{NewSandbox, Sandbox, TableVisibility};

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("visibility", Describe, "How much of the table anyone may read", visibility),
        post("visibility", Admin, "Sets how much of the table anyone may read", set_visibility),
        get("published", Describe, "The published roots", published),
        post("publish", Admin, "Publishes roots as they are", publish),
        post("unpublish", Admin, "Withdraws published roots", unpublish),
        post("fork", Admin, "Makes a private sandbox of the table, with you as its admin", fork),
    ]
}

async fn visibility(State(app): State<AppState>, Table(graph): Table) -> Result<Json<TableVisibility>> {
    Ok(Json(TableVisibility { visibility: Visibility(app.accounts.visibility(graph.name()).await?) }))
}

async fn set_visibility(
    State(app): State<AppState>,
    Table(graph): Table,
    Json(body): Json<TableVisibility>,
) -> Result<Json<TableVisibility>> {
    app.accounts.set_visibility(graph.name(), body.visibility.0).await?;
    Ok(Json(body))
}

async fn published(Table(graph): Table, ids: IdStyle) -> Result<Json<RootIds>> {
    Ok(Json(RootIds { root_ids: ids.nodes(graph.published_root_ids().await?) }))
}

async fn set_published(
    graph: &Graph,
    nodes: &[NodeId],
    is_published: bool,
    ids: IdStyle,
) -> Result<Json<RootIds>> {
    // All ids are checked first, so that a bad one changes nothing.
    let roots = graph.root_ids(nodes)?;
    graph.root_lives(&roots).await?;
    for &root in &roots {
        graph.set_root_published(root, is_published).await?;
    }
    Ok(Json(RootIds { root_ids: ids.nodes(roots) }))
}

async fn publish(Table(graph): Table, NodeList(roots): NodeList, ids: IdStyle) -> Result<Json<RootIds>> {
    set_published(&graph, &roots, true, ids).await
}

async fn unpublish(Table(graph): Table, NodeList(roots): NodeList, ids: IdStyle) -> Result<Json<RootIds>> {
    set_published(&graph, &roots, false, ids).await
}

async fn fork(
    State(app): State<AppState>,
    Table(graph): Table,
    caller: Caller,
    Json(NewSandbox { name }): Json<NewSandbox>,
    Query(query): Query<TimeQuery>,
) -> Result<Json<Sandbox>> {
    let at = app
        .annotations
        .of(&graph)
        .fork(&app.catalog, &name, caller.user_id(), until(query.timestamp))
        .await?;
    if let Some(identity) = caller.identity() {
        let granted = app.accounts.grant(identity.user.id, &name, Role::Admin).await;
        let done = format!("the sandbox {name} was made, but you are not its admin yet");
        granted.map_err(|error| ApiError::from(error).after_partial_change(&done))?;
    }
    Ok(Json(Sandbox { table: name, timestamp: at.seconds() }))
}
