//! CAVE's annotation and schema services: tables of annotations, and their rows.

use synapses::{About, NewTable};
use volume::Resolution;

use super::annotation_access::Annotations;
use crate::auth::Permission::{Anyone, Edit, View};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Path, Query};
use crate::http::reply::Json;
use crate::routing::{Route, Work, delete, get, post, put};
use crate::wire::annotations::{
    AnnotationIds, AnnotationTable, CreatedTable, Deleted, NamePath, PostedRows, ReplacedRows, RowCount,
    RowIds, Rows, RowsQuery, SchemaPath, Schemas, TableDefinition,
};
use crate::wire::common::{AnyJson, ApiVersions, NameList, keyed};

pub(super) fn routes() -> Vec<Route> {
    let at = |path: &str| format!("/annotation/api/v2/aligned_volume/{{table}}/table{path}");
    vec![
        get(&at(""), View, "The names of the annotation tables", table_names),
        post(&at(""), Edit, "Makes an annotation table", create_table),
        put(&at(""), Edit, "Changes the metadata of your annotation table", change_metadata),
        get(&at("/{name}"), View, "The metadata of an annotation table", metadata),
        delete(&at("/{name}"), Edit, "Deletes your annotation table", delete_table),
        get(&at("/{name}/count"), View, "The number of rows in an annotation table", count),
        get(&at("/{name}/annotations"), View, "Rows by their ids", rows).runs_as(Work::Query),
        post(&at("/{name}/annotations"), Edit, "Adds rows, and gives their ids", add_rows),
        put(&at("/{name}/annotations"), Edit, "Replaces rows, and gives their new ids", replace_rows),
        delete(&at("/{name}/annotations"), Edit, "Deletes rows", delete_rows),
        get("/schema/versions", Anyone, "The versions of the schema service's API", async || {
            Ok(Json(ApiVersions(vec![2])))
        }),
        get("/schema/api/v2/type", Anyone, "The names of the schemas", schema_names),
        get("/schema/api/v2/type/{schema}", Anyone, "One schema, as JSON Schema", schema),
        get("/schema/api/v2/types_all", Anyone, "All schemas", all_schemas),
    ]
}

pub(super) fn readable_names(annotations: &Annotations, view: &synapses::View) -> Json<NameList> {
    Json(NameList(annotations.all_readable(view).iter().map(|table| table.name().to_owned()).collect()))
}

async fn table_names(annotations: Annotations) -> Result<Json<NameList>> {
    Ok(readable_names(&annotations, &annotations.present().await?))
}

async fn metadata(annotations: Annotations, Path(path): Path<NamePath>) -> Result<Json<AnnotationTable>> {
    let table = annotations.readable(&annotations.present().await?, &path.name)?;
    Ok(Json(AnnotationTable::new(annotations.graph.name(), &table)))
}

async fn count(annotations: Annotations, Path(path): Path<NamePath>) -> Result<Json<RowCount>> {
    let view = annotations.present().await?;
    Ok(Json(RowCount(view.count(&annotations.readable(&view, &path.name)?))))
}

async fn create_table(
    annotations: Annotations,
    Json(body): Json<TableDefinition>,
) -> Result<Json<CreatedTable>> {
    let TableDefinition { table_name: name, schema_type, metadata } = body;
    let mut about = About::new(annotations.user());
    metadata.apply(&mut about);
    let (Some(schema), Some(x), Some(y), Some(z)) =
        (schema_type, metadata.voxel_resolution_x, metadata.voxel_resolution_y, metadata.voxel_resolution_z)
    else {
        return Err(ApiError::bad_request(
            "a new table needs a schema_type, and voxel_resolution_x, _y and _z in its metadata",
        ));
    };
    let reference = metadata.table_metadata.and_then(|more| more.reference_table);
    if let Some(target) = &reference {
        annotations.readable(&annotations.present().await?, target)?;
    }
    let table = NewTable { name: name.clone(), schema, resolution: Resolution([x, y, z]), reference, about };
    annotations.tables.create(annotations.user(), table).await?;
    Ok(Json(CreatedTable(name)))
}

async fn change_metadata(
    annotations: Annotations,
    Json(body): Json<TableDefinition>,
) -> Result<Json<AnnotationTable>> {
    let table = annotations.owned(&body.table_name).await?;
    let table =
        annotations.tables.describe(annotations.user(), &table, |about| body.metadata.apply(about)).await?;
    Ok(Json(AnnotationTable::new(annotations.graph.name(), &table)))
}

async fn delete_table(annotations: Annotations, Path(path): Path<NamePath>) -> Result<Json<Deleted>> {
    let table = annotations.owned(&path.name).await?;
    let is_hidden_referrer =
        |other: &synapses::Table| other.reference() == Some(table.name()) && !annotations.may_read(other);
    if annotations.present().await?.tables().iter().any(is_hidden_referrer) {
        return Err(ApiError::bad_request(format!(
            "a private table refers to {}: ask an admin",
            table.name()
        )));
    }
    annotations.tables.delete(annotations.user(), &table).await?;
    Ok(Json(Deleted(true)))
}

async fn rows(
    annotations: Annotations,
    Path(path): Path<NamePath>,
    Query(query): Query<RowsQuery>,
) -> Result<Json<Rows>> {
    let view = annotations.present().await?;
    let table = annotations.readable(&view, &path.name)?;
    let rows = view.annotations(&table, query.annotation_ids.unwrap_or_default().0).await?;
    Ok(Json(Rows(rows.into_iter().map(AnyJson).collect())))
}

fn texts(body: &PostedRows) -> Vec<&str> {
    body.annotations.iter().map(|row| row.get()).collect()
}

async fn add_rows(
    annotations: Annotations,
    Path(path): Path<NamePath>,
    Json(body): Json<PostedRows>,
) -> Result<Json<RowIds>> {
    let table = annotations.writable(&path.name).await?;
    Ok(Json(RowIds(annotations.tables.post_text(annotations.user(), &table, &texts(&body)).await?)))
}

async fn replace_rows(
    annotations: Annotations,
    Path(path): Path<NamePath>,
    Json(body): Json<PostedRows>,
) -> Result<Json<ReplacedRows>> {
    let table = annotations.writable(&path.name).await?;
    Ok(Json(ReplacedRows(keyed(
        annotations.tables.update_text(annotations.user(), &table, &texts(&body)).await?,
    ))))
}

async fn delete_rows(
    annotations: Annotations,
    Path(path): Path<NamePath>,
    Json(body): Json<AnnotationIds>,
) -> Result<Json<RowIds>> {
    let ids = body.annotation_ids.into_numbers();
    annotations.tables.remove(annotations.user(), &annotations.writable(&path.name).await?, &ids).await?;
    Ok(Json(RowIds(ids)))
}

async fn schema_names() -> Result<Json<NameList>> {
    Ok(Json(NameList(synapses::schema_names().into_iter().map(str::to_owned).collect())))
}

async fn schema(Path(path): Path<SchemaPath>) -> Result<Json<AnyJson>> {
    Ok(Json(AnyJson(synapses::json_schema(&path.schema)?)))
}

async fn all_schemas() -> Result<Json<Schemas>> {
    let names = synapses::schema_names().into_iter();
    let schemas = names.map(|name| Ok((name.to_owned(), AnyJson(synapses::json_schema(name)?))));
    Ok(Json(Schemas(schemas.collect::<Result<_>>()?)))
}
