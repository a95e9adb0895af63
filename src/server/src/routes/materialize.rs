//! CAVE's materialization service: its versions are our releases.
//!
//! CAVEclient cannot ask anything without a version. So there is always a version 0: the imported annotations
//! on the graph as it was imported. It is listed only while there is no release.

use axum::response::Response;
use graph::Timestamp;
use serde_json::{Value, json};

use super::annotations::{count, may_read, metadata, named, names};
use crate::auth::Permission::{Anyone, View};
use crate::call::Call;
use crate::error::Result;
use crate::reply;
use crate::route::{Route, route};

/// CAVEclient refuses to query an older one.
const SERVICE_VERSION: &str = "5.13.0";

pub(super) fn routes() -> Vec<Route> {
    let at = |api: u8, path: &str| format!("GET /materialize/api/v{api}/datastack/{{table}}/{path}");
    vec![
        route(
            "GET /materialize/api/versions",
            Anyone,
            "The versions of the materialization API",
            async |_| Ok(reply::json(&json!([2, 3]))),
        ),
        route("GET /materialize/version", Anyone, "The materialization service's version", async |_| {
            Ok(reply::json(&json!(SERVICE_VERSION)))
        }),
        route(&at(3, "versions"), View, "The numbers of the releases", async |call| {
            Ok(reply::json(&versions(call).await?.iter().map(|about| about["version"].clone()).collect()))
        })
        .takes("expired"),
        route(&at(3, "metadata"), View, "The numbers and times of the releases", async |call| {
            Ok(reply::json(&versions(call).await?.into()))
        })
        .takes("expired"),
        route(&at(3, "version/{version}"), View, "The time of a release", one_version),
        route(&at(2, "version/{version}/tables"), View, "The tables of a release", async |call| {
            Ok(names(call, &in_path(call).await?))
        }),
        route(
            &at(2, "version/{version}/table/{name}/count"),
            View,
            "How many rows a released table has",
            async |call| count(call, &in_path(call).await?),
        ),
        route(
            &at(3, "version/{version}/table/{name}/metadata"),
            View,
            "What is said of a released table",
            async |call| Ok(reply::json(&metadata(call, &named(call, &in_path(call).await?)?))),
        ),
        route(&at(3, "version/{version}/tables/metadata"), View, "The same of all", all_metadata),
        route(&at(3, "version/{version}/views"), View, "Says that there are no views", async |_| {
            Ok(reply::json(&json!({})))
        }),
        route(&at(3, "version/{version}/views/schemas"), View, "Says that there are no views", async |_| {
            Ok(reply::json(&json!({})))
        }),
    ]
}

/// A release, by its number or its name.
pub(super) async fn version(call: &Call, name: &str) -> Result<synapses::View> {
    let tables = call.annotations();
    Ok(if name == "0" {
        tables.live(call.graph().created()).await?
    } else {
        tables.released(&tables.find_release(name).await?)
    })
}

pub(super) async fn in_path(call: &Call) -> Result<synapses::View> {
    version(call, call.part("version")).await
}

fn describe(call: &Call, version: u64, name: &str, at: Timestamp) -> Value {
    json!({
        "id": version, "version": version, "name": name, "datastack": call.graph().name(), "time_stamp": reply::zoneless_time(at),
        "expires_on": null, "valid": true, "is_merged": true, "status": "AVAILABLE",
    })
}

fn version_zero(call: &Call) -> Value {
    describe(call, 0, "imported", call.graph().created())
}

async fn versions(call: &Call) -> Result<Vec<Value>> {
    let releases = call.annotations().releases().await?;
    let zero = (releases.is_empty() || call.request.flag("expired", false)?).then(|| version_zero(call));
    Ok(zero
        .into_iter()
        .chain(releases.iter().map(|release| describe(call, release.version, &release.name, release.at)))
        .collect())
}

async fn one_version(call: &Call) -> Result<Response> {
    if call.part("version") == "0" {
        return Ok(reply::json(&version_zero(call)));
    }
    let release = call.annotations().find_release(call.part("version")).await?;
    Ok(reply::json(&describe(call, release.version, &release.name, release.at)))
}

async fn all_metadata(call: &Call) -> Result<Response> {
    Ok(reply::json(
        &in_path(call)
            .await?
            .tables()
            .iter()
            .filter(|table| may_read(call, table))
            .map(|table| metadata(call, table))
            .collect(),
    ))
}
