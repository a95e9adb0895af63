//! Makes, schedules, lists, compares and serves releases.

use axum::body::Body;
use axum::http::header::CONTENT_LENGTH;
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Value, json};
use synapses::Release;

use super::annotations::{may_read, readable};
use crate::auth::Permission::{Admin, View};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::route::{Route, route};
use crate::{off_thread, reply};

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET releases", View, "All releases with their files, and the schedule", list),
        route("POST releases", Admin, "Makes a release, and answers when it is whole", make)
            .takes("timestamp")
            .reads("NewRelease"),
        route(
            "POST releases/schedule",
            Admin,
            "Makes releases at an interval from now on, or no more",
            schedule,
        )
        .reads("Schedule"),
        route(
            "GET releases/{version}/diff/{other}",
            View,
            "What has changed from one release to another",
            difference,
        ),
        route("GET releases/{version}/{*file}", View, "A file of a release", file).gives(reply::BINARY),
    ]
}

fn describe(call: &Call, release: &Release) -> Value {
    let view = call.annotations().released(release);
    let files = Vec::from_iter(
        release.files.iter().filter(|file| file.table.iter().all(|name| readable(call, &view, name).is_ok())),
    );
    json!({"version": release.version, "name": release.name, "timestamp": release.at.seconds(), "scheduled": release.is_scheduled, "files": files})
}

async fn list(call: &Call) -> Result<Response> {
    let releases: Value =
        call.annotations().releases().await?.iter().map(|release| describe(call, release)).collect();
    Ok(reply::json(&json!({"releases": releases, "every_seconds": call.annotations().period().await?})))
}

async fn make(call: &Call) -> Result<Response> {
    #[derive(Default, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Body {
        name: Option<String>,
    }
    let Body { name } = if call.request.body().is_empty() { Body::default() } else { call.request.json()? };
    let release = call
        .annotations()
        .release(call.user(), name.as_deref(), call.request.until("timestamp")?, &|_, _, _| ())
        .await?;
    Ok(reply::json(&describe(call, &release)))
}

async fn schedule(call: &Call) -> Result<Response> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields, expecting = "an object with every_seconds")]
    struct Body {
        every_seconds: Option<u64>,
    }
    let Body { every_seconds } = call.request.json()?;
    call.annotations().schedule(call.user(), every_seconds).await?;
    Ok(reply::json(&json!({"every_seconds": every_seconds})))
}

async fn difference(call: &Call) -> Result<Response> {
    let tables = call.annotations();
    let releases =
        [tables.find_release(call.part("version")).await?, tables.find_release(call.part("other")).await?];
    let difference = tables.difference(&releases[0], &releases[1], |table| may_read(call, table)).await?;
    let ids = |roots: &std::collections::BTreeSet<u64>| {
        roots.iter().map(|&id| call.request.ids.number(id)).collect::<Value>()
    };
    Ok(reply::json(
        &json!({"operations": difference.operations, "tables": difference.tables, "old_roots": ids(&difference.old_roots), "new_roots": ids(&difference.new_roots)}),
    ))
}

async fn file(call: &Call) -> Result<Response> {
    let tables = call.annotations();
    let name = call.part("file").to_owned();
    let release = tables.find_release(call.part("version")).await?;
    let file = release
        .files
        .iter()
        .find(|file| file.name == name)
        .ok_or_else(|| ApiError::no_file(&call.request))?;
    file.table.iter().try_for_each(|table| readable(call, &tables.released(&release), table).map(drop))?;
    let folder = tables.release_files(&release);
    let size = file.bytes;
    let next_piece = move |done: u64| {
        let folder = folder.clone();
        let name = name.clone();
        let read =
            async move || Ok(if done < size { Some(folder.read_piece(&name, done).await?.0) } else { None });
        async move {
            let piece = off_thread(read).await.map_err(|error| std::io::Error::other(error.to_string()))?;
            Ok::<_, std::io::Error>(piece.map(|piece| (piece.clone(), done + piece.len() as u64)))
        }
    };
    reply::with_text_header(
        reply::bytes(reply::BINARY, Body::from_stream(futures::stream::try_unfold(0, next_piece))),
        CONTENT_LENGTH,
        &size.to_string(),
    )
}
