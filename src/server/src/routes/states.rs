//! CAVE's state service, which makes short links to what a viewer shows.

use accounts::{ALL_TABLES, Role, random_secret};
use axum::extract::State;
use axum::http::StatusCode;
use graph::{Error, Records, UserId};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use crate::auth::Caller;
use crate::auth::Permission::{Anyone, Member, User};
use crate::http::describe::{Input, OperationDoc};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Path, ReceivedBody, extractor, stored};
use crate::http::head::RequestHead;
use crate::http::reply::{Json, RawJson};
use crate::routing::{Route, get, post};
use crate::state::AppState;
use crate::wire::accounts::{StatePath, StateUrl};
use crate::wire::common::{AnyJson, ServiceVersion};

/// This is the last release of the service that did not store segment properties.
const VERSION: ServiceVersion = ServiceVersion("0.3.0");
const LARGEST_STATE: usize = 32 << 20;

/// A state as it is stored. The order of the fields is part of the stored format.
#[derive(Clone, Serialize, Deserialize)]
struct ViewerState {
    owner: UserId,
    json: String,
}

// A posted state is checked to be JSON, and is then kept as the client wrote it.
extractor!(ViewerState, |parts| {
    let body = stored::<ReceivedBody>(parts);
    if body.0.len() > LARGEST_STATE {
        let message = format!("a state may have at most {} MiB", LARGEST_STATE >> 20);
        return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, message));
    }
    body.json::<IgnoredAny>()?;
    let json = str::from_utf8(body.without_byte_order_mark());
    let json = json.map_err(|_| ApiError::bad_request("the body is not UTF-8"))?;
    Ok(Self { owner: stored::<Caller>(parts).user_id(), json: json.to_owned() })
});

impl Input for ViewerState {
    fn describe(operation: &mut OperationDoc) {
        <Json<AnyJson> as Input>::describe(operation);
    }
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("/nglstate/api/v1/version", Anyone, "The state service's version", async || Ok(Json(VERSION))),
        post("/nglstate/api/v1/post", Member, "Stores a viewer's state, and gives its address", add),
        post(
            "/nglstate/api/v1/post/{state}",
            Member,
            "Stores a state under an id that is free or yours",
            replace,
        ),
        get("/nglstate/api/v1/{state}", User, "A stored state", read),
    ]
}

fn states(app: &AppState) -> Records<ViewerState> {
    app.catalog.records("states")
}

fn address(head: &RequestHead, id: u64) -> Result<Json<StateUrl>> {
    Ok(Json(StateUrl(format!("{}/nglstate/api/v1/{id}", head.base_url()?))))
}

async fn add(State(app): State<AppState>, head: RequestHead, state: ViewerState) -> Result<Json<StateUrl>> {
    loop {
        // An id of 52 bits cannot be guessed, and JavaScript's numbers still hold it exactly.
        let id = u64::from_str_radix(&random_secret()[..13], 16).expect("they are hex digits");
        if states(&app).create(&id.to_be_bytes(), &state).await? {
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
    let replaced = |old: &ViewerState| {
        if old.owner == state.owner || caller.has(Role::Admin, ALL_TABLES) {
            Ok(Some(ViewerState { owner: old.owner, json: state.json.clone() }))
        } else {
            Err(Error::Refused(format!("state {id} is someone else's")))
        }
    };
    if !states(&app).create(&id.to_be_bytes(), &state).await? {
        states(&app).update(&id.to_be_bytes(), replaced).await?;
    }
    address(&head, id)
}

async fn read(
    State(app): State<AppState>,
    Path(StatePath { state: id }): Path<StatePath>,
) -> Result<RawJson<AnyJson>> {
    let state = states(&app).get(&id.to_be_bytes()).await?;
    Ok(RawJson::new(state.ok_or_else(|| ApiError::not_found(format!("there is no state {id}")))?.json))
}
