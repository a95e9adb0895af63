//! CAVE's materialization service, whose versions are our releases.
//!
//! CAVEclient cannot ask anything without a version. So there is always a version 0, which shows the imported
//! annotations on the graph as it was imported. It is listed only while there is no release.

use graph::{Graph, Timestamp};

use super::annotation_access::{Annotations, VERSION_ZERO};
use super::annotations::readable_names;
use crate::auth::Permission::{Anyone, View};
use crate::http::error::Result;
use crate::http::extract::{Path, Query};
use crate::http::reply::Json;
use crate::routing::{Route, get};
use crate::wire::annotations::{AnnotationTable, AnnotationTables, NamePath, RowCount};
use crate::wire::common::{ApiVersions, Empty, NameList, ServiceVersion};
use crate::wire::queries::{Version, VersionNumbers, VersionPath, Versions, VersionsQuery};
use crate::wire::time::zoneless_time;

/// CAVEclient refuses to query an older release of the service.
const SERVICE_VERSION: ServiceVersion = ServiceVersion("5.13.0");

pub(super) fn routes() -> Vec<Route> {
    let at = |api: u8, path: &str| format!("/materialize/api/v{api}/datastack/{{table}}/{path}");
    vec![
        get("/materialize/api/versions", Anyone, "The versions of the materialization API", async || {
            Ok(Json(ApiVersions(vec![2, 3])))
        }),
        get("/materialize/version", Anyone, "The materialization service's version", async || {
            Ok(Json(SERVICE_VERSION))
        }),
        get(&at(3, "versions"), View, "The numbers of the releases", version_numbers),
        get(&at(3, "metadata"), View, "The numbers and times of the releases", versions),
        get(&at(3, "version/{version}"), View, "The number and time of one release", one_version),
        get(&at(2, "version/{version}/tables"), View, "The names of a release's tables", table_names),
        get(
            &at(2, "version/{version}/table/{name}/count"),
            View,
            "The number of rows in a released table",
            count,
        ),
        get(
            &at(3, "version/{version}/table/{name}/metadata"),
            View,
            "The metadata of a released table",
            metadata,
        ),
        get(
            &at(3, "version/{version}/tables/metadata"),
            View,
            "The metadata of a release's tables",
            all_metadata,
        ),
        get(&at(3, "version/{version}/views"), View, "Says that there are no views", no_views),
        get(&at(3, "version/{version}/views/schemas"), View, "Says that there are no views", no_views),
    ]
}

fn describe(graph: &Graph, version: u64, name: &str, at: Timestamp) -> Version {
    Version {
        id: version,
        version,
        name: name.to_owned(),
        datastack: graph.name().to_owned(),
        time_stamp: zoneless_time(at),
        expires_on: None,
        valid: true,
        is_merged: true,
        status: "AVAILABLE",
    }
}

fn version_zero(graph: &Graph) -> Version {
    describe(graph, 0, "imported", graph.created())
}

async fn versions(annotations: Annotations, Query(query): Query<VersionsQuery>) -> Result<Json<Versions>> {
    let graph = &annotations.graph;
    let releases = annotations.tables.releases().await?;
    let zero = (releases.is_empty() || query.expired == Some(true)).then(|| version_zero(graph));
    let released = releases.iter().map(|release| describe(graph, release.version, &release.name, release.at));
    Ok(Json(Versions(zero.into_iter().chain(released).collect())))
}

async fn version_numbers(
    annotations: Annotations,
    query: Query<VersionsQuery>,
) -> Result<Json<VersionNumbers>> {
    let Json(Versions(versions)) = versions(annotations, query).await?;
    Ok(Json(VersionNumbers(versions.iter().map(|about| about.version).collect())))
}

async fn one_version(annotations: Annotations, Path(path): Path<VersionPath>) -> Result<Json<Version>> {
    if path.version == VERSION_ZERO {
        return Ok(Json(version_zero(&annotations.graph)));
    }
    let release = annotations.tables.find_release(&path.version).await?;
    Ok(Json(describe(&annotations.graph, release.version, &release.name, release.at)))
}

async fn table_names(annotations: Annotations, Path(path): Path<VersionPath>) -> Result<Json<NameList>> {
    Ok(readable_names(&annotations, &annotations.version(&path.version).await?))
}

async fn count(
    annotations: Annotations,
    Path(VersionPath { version }): Path<VersionPath>,
    Path(NamePath { name }): Path<NamePath>,
) -> Result<Json<RowCount>> {
    let view = annotations.version(&version).await?;
    Ok(Json(RowCount(view.count(&annotations.readable(&view, &name)?))))
}

async fn metadata(
    annotations: Annotations,
    Path(VersionPath { version }): Path<VersionPath>,
    Path(NamePath { name }): Path<NamePath>,
) -> Result<Json<AnnotationTable>> {
    let table = annotations.readable(&annotations.version(&version).await?, &name)?;
    Ok(Json(AnnotationTable::new(annotations.graph.name(), &table)))
}

async fn all_metadata(
    annotations: Annotations,
    Path(path): Path<VersionPath>,
) -> Result<Json<AnnotationTables>> {
    let tables = annotations.all_readable(&annotations.version(&path.version).await?);
    let described = tables.iter().map(|table| AnnotationTable::new(annotations.graph.name(), table));
    Ok(Json(AnnotationTables(described.collect())))
}

async fn no_views() -> Result<Json<Empty>> {
    Ok(Json(Empty {}))
}
