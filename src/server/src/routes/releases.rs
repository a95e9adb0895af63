//! Makes, schedules, lists, compares and serves releases.

use std::io;

use axum::body::Body;
use axum::http::header::CONTENT_LENGTH;
use volume::Files;

use super::annotation_access::Annotations;
use crate::auth::Permission::{Admin, View};
use crate::http::error::Result;
use crate::http::extract::{OptionalJson, Path, Query};
use crate::http::head::RequestHead;
use crate::http::media::File;
use crate::http::reply::{Content, Json, WithHeaders};
use crate::http::workers::run_blocking;
use crate::routing::{Route, get, post};
use crate::wire::common::keyed;
use crate::wire::ids::IdStyle;
use crate::wire::parameters::{TimeQuery, until};
use crate::wire::releases::{
    DifferencePath, NewRelease, Release, ReleaseDifference, ReleaseFilePath, Releases, Schedule,
};

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("releases", View, "All releases with their files, and the schedule", list),
        post("releases", Admin, "Makes a release, and answers when it is complete", make),
        post("releases/schedule", Admin, "Sets the interval between automatic releases", schedule),
        get(
            "releases/{version}/diff/{other}",
            View,
            "What has changed from one release to another",
            difference,
        ),
        get("releases/{version}/{*file}", View, "A file of a release", file),
    ]
}

fn describe(annotations: &Annotations, release: &synapses::Release) -> Release {
    let readable = release.files.iter().filter(|file| annotations.check_file(release, file).is_ok());
    Release {
        version: release.version,
        name: release.name.clone(),
        timestamp: release.at.seconds(),
        scheduled: release.is_scheduled,
        files: readable.map(Into::into).collect(),
    }
}

async fn list(annotations: Annotations) -> Result<Json<Releases>> {
    let releases = annotations.tables.releases().await?;
    Ok(Json(Releases {
        releases: releases.iter().map(|release| describe(&annotations, release)).collect(),
        every_seconds: annotations.tables.period().await?,
    }))
}

async fn make(
    annotations: Annotations,
    OptionalJson(NewRelease { name }): OptionalJson<NewRelease>,
    Query(query): Query<TimeQuery>,
) -> Result<Json<Release>> {
    let at = until(query.timestamp);
    let release = annotations.tables.release(annotations.user(), name.as_deref(), at, &|_, _, _| ()).await?;
    Ok(Json(describe(&annotations, &release)))
}

async fn schedule(annotations: Annotations, Json(schedule): Json<Schedule>) -> Result<Json<Schedule>> {
    annotations.tables.schedule(annotations.user(), schedule.every_seconds).await?;
    Ok(Json(schedule))
}

async fn difference(
    annotations: Annotations,
    Path(path): Path<DifferencePath>,
    ids: IdStyle,
) -> Result<Json<ReleaseDifference>> {
    let tables = &annotations.tables;
    let first = tables.find_release(&path.version).await?;
    let second = tables.find_release(&path.other).await?;
    let difference = tables.difference(&first, &second, |table| annotations.may_read(table)).await?;
    Ok(Json(ReleaseDifference {
        operations: difference.operations,
        tables: keyed(difference.tables.iter().map(|(name, table)| (name, table.into()))),
        old_roots: ids.numbers(difference.old_roots),
        new_roots: ids.numbers(difference.new_roots),
    }))
}

async fn file(
    annotations: Annotations,
    head: RequestHead,
    Path(path): Path<ReleaseFilePath>,
) -> Result<WithHeaders<Content<File>>> {
    let release = annotations.tables.find_release(&path.version).await?;
    let file = release.files.iter().find(|file| file.name == path.file).ok_or_else(|| head.no_such_file())?;
    annotations.check_file(&release, file)?;
    let body = stream_file(annotations.tables.release_files(&release), path.file, file.bytes);
    Ok(WithHeaders::new(Content::new(body)).header_value(CONTENT_LENGTH, file.bytes.into()))
}

/// Reads a file one part at a time as the client takes it, because a release can be larger than memory.
fn stream_file(folder: Files, name: String, size: u64) -> Body {
    let next_part = move |sent: u64| {
        let folder = folder.clone();
        let name = name.clone();
        async move {
            if sent >= size {
                return Ok(None);
            }
            let part = run_blocking(async move || Ok(folder.read_part(&name, sent).await?.0)).await;
            let part = part.map_err(|error| io::Error::other(error.to_string()))?;
            let sent = sent + part.len() as u64;
            io::Result::Ok(Some((part, sent)))
        }
    };
    Body::from_stream(futures::stream::try_unfold(0, next_part))
}
