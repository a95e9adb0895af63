//! Opens a table, or some of its neurons, to everyone, makes sandboxes, and deletes tables.

use accounts::Role;
use axum::extract::State;
use graph::{Graph, NodeId};

use super::paging::Paging;
use crate::auth::Caller;
use crate::auth::Permission::{Admin, Describe};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{NodeList, Query, Table};
use crate::http::reply::{Json, WithHeaders};
use crate::routing::{Route, Work, delete, get, post};
use crate::state::AppState;
use crate::wire::annotations::Deleted;
use crate::wire::enums::Visibility;
use crate::wire::ids::{IdStyle, RootIds};
use crate::wire::parameters::{TimeQuery, until};
use crate::wire::sharing::{Confirmation, NewSandbox, Sandbox, TableVisibility};

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("visibility", Describe, "How much of the table anyone may read", visibility),
        post("visibility", Admin, "Sets how much of the table anyone may read", set_visibility),
        get("published", Describe, "The published roots", published).runs_as(Work::Query),
        post("publish", Admin, "Publishes roots as they are", publish),
        post("unpublish", Admin, "Withdraws published roots", unpublish),
        post("fork", Admin, "Makes a private sandbox of the table, with you as its admin", fork),
        delete(
            "/segmentation/api/v1/table/{table}",
            Admin,
            "Deletes a table or a sandbox for good",
            delete_table,
        )
        .runs_as(Work::Job),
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

async fn published(Table(graph): Table, paging: Paging, ids: IdStyle) -> Result<WithHeaders<Json<RootIds>>> {
    let page = graph.page_of_published(&paging.after, paging.limit).await?;
    paging
        .reply(
            page,
            |&root| root,
            async |roots: &[_]| Ok(Json(RootIds { root_ids: ids.nodes(roots.iter().copied()) })),
        )
        .await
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

async fn delete_table(
    State(app): State<AppState>,
    Table(graph): Table,
    Query(Confirmation { confirm }): Query<Confirmation>,
) -> Result<Json<Deleted>> {
    let name = graph.name();
    if confirm.as_deref() != Some(name) {
        return Err(ApiError::bad_request(format!(
            "this deletes {name} and its history for good: add confirm={name}"
        )));
    }
    let remove_the_rest = async |graph| {
        app.annotations.of(&graph).delete_everything().await?;
        app.accounts.forget_table(name).await
    };
    let done = format!("run `chunkedgraph delete {name}` to finish");
    app.catalog
        .delete(name, remove_the_rest)
        .await
        .map_err(|error| ApiError::from(error).after_partial_change(&done))?;
    Ok(Json(Deleted(true)))
}
