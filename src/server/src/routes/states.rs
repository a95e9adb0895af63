//! CAVE's state service: short links to what a viewer shows.

use accounts::{ALL_TABLES, Role, random_secret};
use axum::response::Response;
use graph::{Error, Records, UserId};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::auth::Permission::{Anyone, Member, User};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::route::{Route, route};

/// The last without segment properties.
const VERSION: &str = "0.3.0";
const LARGEST_STATE: usize = 32 << 20;

#[derive(Clone, Serialize, Deserialize)]
struct State {
    owner: UserId,
    json: String,
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET /nglstate/api/v1/version", Anyone, "The state service's version", async |_| {
            Ok(reply::json(&json!(VERSION)))
        }),
        route("POST /nglstate/api/v1/post", Member, "Stores a viewer's state, and gives its address", post)
            .reads("State"),
        route(
            "POST /nglstate/api/v1/post/{state}",
            Member,
            "Stores a state under an id that is free or yours",
            replace,
        )
        .reads("State"),
        route("GET /nglstate/api/v1/{state}", User, "A stored state", get),
    ]
}

fn states(call: &Call) -> Records<State> {
    call.server.catalog.records("states")
}

fn state_in(call: &Call) -> Result<State> {
    let body = call.request.body();
    if body.len() > LARGEST_STATE {
        return Err(ApiError::new(413, format!("a state may have at most {} MiB", LARGEST_STATE >> 20)));
    }
    call.request.json::<IgnoredAny>()?;
    let json = str::from_utf8(body).map_err(|_| ApiError::bad("the body is not UTF-8"))?;
    Ok(State { owner: call.user(), json: json.trim_start_matches('\u{feff}').to_owned() })
}

fn address(call: &Call, id: u64) -> Result<Response> {
    Ok(reply::json(&json!(format!("{}/nglstate/api/v1/{id}", call.own_url()?))))
}

async fn post(call: &Call) -> Result<Response> {
    let state = state_in(call)?;
    loop {
        // Too many to guess, and few enough for JavaScript's numbers.
        let id = u64::from_str_radix(&random_secret()[..13], 16).expect("they are hex digits");
        if states(call).create(&id.to_be_bytes(), &state).await? {
            return address(call, id);
        }
    }
}

async fn replace(call: &Call) -> Result<Response> {
    let id = call.number("state")?;
    let state = state_in(call)?;
    let replaced = |old: &State| match old.owner == state.owner || call.has(Role::Admin, ALL_TABLES) {
        true => Ok(Some(State { owner: old.owner, json: state.json.clone() })),
        false => Err(Error::Refused(format!("state {id} is someone else's"))),
    };
    if !states(call).create(&id.to_be_bytes(), &state).await? {
        states(call).update(&id.to_be_bytes(), replaced).await?;
    }
    address(call, id)
}

async fn get(call: &Call) -> Result<Response> {
    let id = call.number("state")?;
    let state = states(call)
        .get(&id.to_be_bytes())
        .await?
        .ok_or_else(|| ApiError::new(404, format!("there is no state {id}")))?;
    Ok(reply::bytes("application/json", state.json))
}
