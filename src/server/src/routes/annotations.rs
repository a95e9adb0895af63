//! CAVE's annotation and schema services: tables, and their rows.

use accounts::Role;
use axum::response::Response;
use graph::{Timestamp, UserId};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use synapses::{About, Access, NewTable, Table};
use volume::Resolution;

use crate::auth::Permission::{Anyone, Edit, View};
use crate::body::{Id, List};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::route::{Route, route};

pub(super) fn routes() -> Vec<Route> {
    let at = |method: &str, path: &str| {
        format!("{method} /annotation/api/v2/aligned_volume/{{table}}/table{path}")
    };
    vec![
        route(&at("GET", ""), View, "The names of the annotation tables", async |call| {
            Ok(names(call, &present(call).await?))
        }),
        route(&at("POST", ""), Edit, "Makes an annotation table", create).reads("NewTable"),
        route(&at("PUT", ""), Edit, "Changes what is said of your annotation table", change)
            .reads("NewTable"),
        route(&at("GET", "/{name}"), View, "What is said of an annotation table", async |call| {
            Ok(reply::json(&metadata(call, &named(call, &present(call).await?)?)))
        }),
        route(&at("DELETE", "/{name}"), Edit, "Deletes your annotation table", delete),
        route(&at("GET", "/{name}/count"), View, "How many rows it has", async |call| {
            count(call, &present(call).await?)
        }),
        route(&at("GET", "/{name}/annotations"), View, "Rows by id", rows).takes("annotation_ids"),
        route(&at("POST", "/{name}/annotations"), Edit, "Adds rows, and gives their ids", post)
            .reads("Annotations"),
        route(&at("PUT", "/{name}/annotations"), Edit, "Replaces rows, and gives their new ids", update)
            .reads("Annotations"),
        route(&at("DELETE", "/{name}/annotations"), Edit, "Deletes rows", remove).reads("AnnotationIds"),
        route("GET /schema/versions", Anyone, "The versions of the schema service's API", async |_| {
            Ok(reply::json(&json!([2])))
        }),
        route("GET /schema/api/v2/type", Anyone, "The names of the schemas", async |_| {
            Ok(reply::json(&json!(synapses::schema_names())))
        }),
        route("GET /schema/api/v2/type/{schema}", Anyone, "A schema", async |call| {
            Ok(reply::json(&synapses::json_schema(call.part("schema"))?))
        }),
        route("GET /schema/api/v2/types_all", Anyone, "All schemas", all_schemas),
    ]
}

pub(super) async fn present(call: &Call) -> Result<synapses::View> {
    Ok(call.annotations().live(Timestamp::MAX).await?)
}

fn allows(call: &Call, table: &Table, access: Access, role: Role) -> bool {
    let has = |role| call.has(role, call.graph().name());
    match access {
        Access::Public => true,
        Access::Group => has(role),
        Access::Private => has(Role::Admin) || has(role) && table.about.owner == call.user(),
    }
}

pub(super) fn may_read(call: &Call, table: &Table) -> bool {
    allows(call, table, table.about.readers, Role::View)
}

fn guarded(call: &Call, table: Table, access: Access, role: Role) -> Result<Table> {
    match allows(call, &table, access, role) {
        true => Ok(table),
        false => Err(ApiError::new(
            403,
            format!("the owner of the annotation table {} does not allow you that", table.name()),
        )),
    }
}

pub(super) fn readable(call: &Call, view: &synapses::View, name: &str) -> Result<Table> {
    let table = view.table(name)?;
    let access = table.about.readers;
    guarded(call, table, access, Role::View)
}

pub(super) fn named(call: &Call, view: &synapses::View) -> Result<Table> {
    readable(call, view, call.part("name"))
}

async fn writable(call: &Call) -> Result<Table> {
    let table = named(call, &present(call).await?)?;
    let access = table.about.writers;
    guarded(call, table, access, Role::Edit)
}

async fn owned(call: &Call, name: &str) -> Result<Table> {
    guarded(call, present(call).await?.table(name)?, Access::Private, Role::Edit)
}

pub(super) fn names(call: &Call, view: &synapses::View) -> Response {
    reply::json(&view.tables().iter().filter(|table| may_read(call, table)).map(Table::name).collect())
}

pub(super) fn count(call: &Call, view: &synapses::View) -> Result<Response> {
    Ok(reply::json(&view.count(&named(call, view)?).into()))
}

pub(super) fn metadata(call: &Call, table: &Table) -> Value {
    let about = &table.about;
    let [x, y, z] = table.resolution().0;
    let text = |text: &String| Some(text.clone()).filter(|text| !text.is_empty());
    json!({
        "table_name": table.name(), "aligned_volume": call.graph().name(), "schema_type": table.schema(), "schema": table.schema(),
        "description": about.description, "notice_text": text(&about.notice), "flat_segmentation_source": text(&about.flat_segmentation_source),
        "reference_table": table.reference(), "user_id": about.owner.to_string(), "created": reply::zoneless_time(table.created), "valid": true,
        "read_permission": about.readers, "write_permission": about.writers,
        "voxel_resolution_x": x, "voxel_resolution_y": y, "voxel_resolution_z": z,
    })
}

#[derive(Deserialize)]
struct Reference {
    reference_table: Option<String>,
}

#[derive(Deserialize)]
struct Metadata {
    description: Option<String>,
    notice_text: Option<String>,
    flat_segmentation_source: Option<String>,
    user_id: Option<Id>,
    read_permission: Option<Access>,
    write_permission: Option<Access>,
    voxel_resolution_x: Option<f64>,
    voxel_resolution_y: Option<f64>,
    voxel_resolution_z: Option<f64>,
    table_metadata: Option<Reference>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with a table_name and metadata")]
struct Description {
    table_name: String,
    schema_type: Option<String>,
    metadata: Metadata,
}

impl Metadata {
    fn apply(&self, about: &mut About) {
        let texts = [
            (&self.description, &mut about.description),
            (&self.notice_text, &mut about.notice),
            (&self.flat_segmentation_source, &mut about.flat_segmentation_source),
        ];
        texts.into_iter().for_each(|(new, text)| *text = new.as_ref().unwrap_or(text).clone());
        about.owner = self.user_id.as_ref().map_or(about.owner, |id| UserId(id.0));
        (about.readers, about.writers) =
            (self.read_permission.unwrap_or(about.readers), self.write_permission.unwrap_or(about.writers));
    }
}

async fn create(call: &Call) -> Result<Response> {
    let Description { table_name: name, schema_type, metadata } = call.request.json()?;
    let mut about = About::new(call.user());
    metadata.apply(&mut about);
    let (Some(schema), Some(x), Some(y), Some(z)) =
        (schema_type, metadata.voxel_resolution_x, metadata.voxel_resolution_y, metadata.voxel_resolution_z)
    else {
        return Err(ApiError::bad(
            "a new table needs a schema_type, and voxel_resolution_x, _y and _z in its metadata",
        ));
    };
    let reference = metadata.table_metadata.and_then(|more| more.reference_table);
    if let Some(target) = &reference {
        readable(call, &present(call).await?, target)?;
    }
    let response = reply::json(&json!(name));
    call.annotations()
        .create(call.user(), NewTable { name, schema, resolution: Resolution([x, y, z]), reference, about })
        .await?;
    Ok(response)
}

async fn change(call: &Call) -> Result<Response> {
    let body: Description = call.request.json()?;
    let table = call
        .annotations()
        .describe(call.user(), &owned(call, &body.table_name).await?, |about| body.metadata.apply(about))
        .await?;
    Ok(reply::json(&metadata(call, &table)))
}

async fn delete(call: &Call) -> Result<Response> {
    call.annotations().delete(call.user(), &owned(call, call.part("name")).await?).await?;
    Ok(reply::json(&json!(true)))
}

async fn rows(call: &Call) -> Result<Response> {
    let view = present(call).await?;
    let ids = call.request.id_list("annotation_ids")?.unwrap_or_default();
    Ok(reply::json(&view.annotations(&named(call, &view)?, ids).await?.into()))
}

fn posted(call: &Call) -> Result<Vec<Map<String, Value>>> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with a list of annotations")]
    struct Body {
        annotations: List<Map<String, Value>, 200_000>,
    }
    call.request.json().map(|body: Body| body.annotations.0)
}

async fn post(call: &Call) -> Result<Response> {
    Ok(reply::json(
        &call.annotations().post(call.user(), &writable(call).await?, &posted(call)?).await?.into(),
    ))
}

async fn update(call: &Call) -> Result<Response> {
    let pairs = call.annotations().update(call.user(), &writable(call).await?, &posted(call)?).await?;
    Ok(reply::json(&reply::object(pairs.into_iter().map(|(old, new)| (old, new.into())))))
}

async fn remove(call: &Call) -> Result<Response> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with a list of annotation_ids")]
    struct Body {
        annotation_ids: List<Id>,
    }
    let ids = Vec::from_iter(call.request.json::<Body>()?.annotation_ids.0.into_iter().map(|id| id.0));
    call.annotations().remove(call.user(), &writable(call).await?, &ids).await?;
    Ok(reply::json(&ids.into()))
}

async fn all_schemas(_: &Call) -> Result<Response> {
    let schemas = synapses::schema_names().into_iter().map(|name| Ok((name, synapses::json_schema(name)?)));
    Ok(reply::json(&reply::object(schemas.collect::<Result<Vec<_>>>()?)))
}
