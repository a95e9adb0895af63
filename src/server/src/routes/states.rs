//! CAVE's state service, which makes short links to what a viewer shows.

use accounts::{ALL_TABLES, Role, random_secret};
use axum::extract::State;
use graph::UserId;
use serde::de::IgnoredAny;

use super::state_store::{StateStore, ViewerState, without_signatures};
use crate::auth::Caller;
use crate::auth::Permission::{Anyone, Member, User};
use crate::http::body::BodyLimit;
use crate::http::describe::{Input, OperationDoc};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Path, ReceivedBody, extractor, stored};
use crate::http::head::RequestHead;
use crate::http::reply::{Json, RawJson};
use crate::routing::{Route, Work, delete, get, post};
use crate::state::AppState;
use crate::wire::accounts::{StatePath, StateUrl};
use crate::wire::annotations::Deleted;
use crate::wire::common::{AnyJson, ServiceVersion};
use crate::wire::sharing::{OwnState, OwnStates};

/// This is the last release of the service that did not store segment properties.
const VERSION: ServiceVersion = ServiceVersion("0.3.0");
const LARGEST_STATE: BodyLimit = BodyLimit { bytes: 32 << 20, is_json_tree: false };

// A posted state is checked to be JSON, and is otherwise kept as the client wrote it.
extractor!(ViewerState, |parts| {
    let body = stored::<ReceivedBody>(parts);
    body.json::<IgnoredAny>()?;
    let json = str::from_utf8(body.without_byte_order_mark());
    let json = json.map_err(|_| ApiError::bad_request("the body is not UTF-8"))?;
    Ok(Self { owner: stored::<Caller>(parts).user_id(), json: without_signatures(json) })
});

impl Input for ViewerState {
    fn describe(operation: &mut OperationDoc) {
        <Json<AnyJson> as Input>::describe(operation);
    }
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("/nglstate/api/v1/version", Anyone, "The state service's version", async || Ok(Json(VERSION))),
        post("/nglstate/api/v1/post", Member, "Stores a viewer's state, and gives its address", add)
            .with_body_limit(LARGEST_STATE),
        post(
            "/nglstate/api/v1/post/{state}",
            Member,
            "Stores a state under an id that is free or yours",
            replace,
        )
        .with_body_limit(LARGEST_STATE),
        get("/nglstate/api/v1/mine", User, "The ids and sizes of your stored states", list)
            .runs_as(Work::Query),
        get("/nglstate/api/v1/{state}", User, "A stored state", read).runs_as(Work::Query),
        delete(
            "/nglstate/api/v1/{state}",
            User,
            "Deletes a state of yours. An admin of all tables can delete anyone's",
            remove,
        ),
    ]
}

fn address(head: &RequestHead, id: u64) -> Result<Json<StateUrl>> {
    Ok(Json(StateUrl(format!("{}/nglstate/api/v1/{id}", head.base_url()?))))
}

async fn add(State(app): State<AppState>, head: RequestHead, state: ViewerState) -> Result<Json<StateUrl>> {
    loop {
        // An id of 52 bits cannot be guessed, and JavaScript's numbers still hold it exactly.
        let id = u64::from_str_radix(&random_secret()[..13], 16).expect("they are hex digits");
        let states = StateStore::new(&app.catalog);
        if !states.exists(id).await? {
            states.put(id, state, |_| false).await?;
            return address(&head, id);
        }
    }
}

async fn replace(
    State(app): State<AppState>,
    head: RequestHead,
    caller: Caller,
    Path(StatePath { state: id }): Path<StatePath>,
    state: ViewerState,
) -> Result<Json<StateUrl>> {
    StateStore::new(&app.catalog).put(id, state, |owner| may_change(&caller, owner)).await?;
    address(&head, id)
}

fn may_change(caller: &Caller, owner: UserId) -> bool {
    owner == caller.user_id() || caller.has(Role::Admin, ALL_TABLES)
}

async fn read(
    State(app): State<AppState>,
    Path(StatePath { state: id }): Path<StatePath>,
) -> Result<RawJson<AnyJson>> {
    // The first release stored states with their signed URLs.
    Ok(RawJson::new(without_signatures(&StateStore::new(&app.catalog).get(id).await?.json)))
}

async fn list(State(app): State<AppState>, caller: Caller) -> Result<Json<OwnStates>> {
    let states = StateStore::new(&app.catalog).of(caller.user_id()).await?;
    Ok(Json(OwnStates(states.into_iter().map(|(id, bytes)| OwnState { id, bytes }).collect())))
}

async fn remove(
    State(app): State<AppState>,
    caller: Caller,
    Path(StatePath { state: id }): Path<StatePath>,
) -> Result<Json<Deleted>> {
    let states = StateStore::new(&app.catalog);
    let is_own = states.is_listed(id, caller.user_id()).await?;
    let owner = if is_own { caller.user_id() } else { states.get(id).await?.owner };
    if !may_change(&caller, owner) {
        return Err(ApiError::forbidden(format!("state {id} is someone else's")));
    }
    states.delete(id, owner).await.map(|()| Json(Deleted(true)))
}
