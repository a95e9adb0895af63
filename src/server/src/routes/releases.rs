//! Makes, schedules, lists, compares and serves releases.

use axum::http::header::CONTENT_LENGTH;

use super::annotation_access::Annotations;
use super::voxels::stream_file;
use crate::auth::Permission::{Admin, View};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{OptionalJson, Path, Query};
use crate::http::head::RequestHead;
use crate::http::media::File;
use crate::http::reply::{Content, Json, WithHeaders};
use crate::routing::{Route, Work, delete, get, post};
use crate::wire::annotations::Deleted;
use crate::wire::common::keyed;
use crate::wire::ids::IdStyle;
use crate::wire::parameters::{TimeQuery, until};
use crate::wire::queries::VersionPath;
use crate::wire::releases::{
    DifferencePath, NewRelease, Release, ReleaseDifference, ReleaseFilePath, Releases, Schedule,
};

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("releases", View, "All releases with their files, and the schedule", list),
        post("releases", Admin, "Makes a release, and answers when it is complete", make).runs_as(Work::Job),
        post("releases/schedule", Admin, "Sets the interval between automatic releases", schedule),
        get(
            "releases/{version}/diff/{other}",
            View,
            "What has changed from one release to another",
            difference,
        )
        .runs_as(Work::Query),
        delete("releases/{version}", Admin, "Deletes a release with its files", delete_release)
            .runs_as(Work::Job),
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
    let body = stream_file(annotations.tables.release_files(&release), path.file, 0..file.bytes);
    Ok(WithHeaders::new(Content::new(body)).header_value(CONTENT_LENGTH, file.bytes.into()))
}

async fn delete_release(annotations: Annotations, Path(path): Path<VersionPath>) -> Result<Json<Deleted>> {
    let release = annotations.tables.find_release(&path.version).await?;
    let deletion = annotations.tables.delete_release(annotations.user(), &release).await;
    deletion
        .map_err(|error| ApiError::from(error).after_partial_change("the release may have been deleted"))?;
    Ok(Json(Deleted(true)))
}
