//! The log for programs: filtered, in a fixed order, and paged.

use std::sync::Arc;

use axum::http::HeaderName;
use axum::response::Response;
use graph::{Action, NodeId, Operation, OperationId, Search, UserId};
use serde_json::json;

use super::names::Names;
use crate::auth::Permission::View;
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::request::Request;
use crate::route::{Route, route};
use crate::sheet::{Cells, Sheet};

const USUAL_LIMIT: usize = 10_000;
const LARGEST_LIMIT: usize = 100_000;

#[derive(Clone, Copy)]
enum Format {
    Json,
    Csv,
    Parquet,
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        route(
            "GET operations",
            View,
            "A page of the operations that match, by time and then by id",
            operations,
        )
        .takes("user_id start_time end_time kind bounds root_id after limit format"),
    ]
}

pub(super) async fn sheet(call: &Call, operations: &[Arc<Operation>]) -> Result<Sheet> {
    fn each<T>(operations: &[Arc<Operation>], cell: impl Fn(&Operation) -> T) -> Vec<T> {
        operations.iter().map(|operation| cell(operation)).collect()
    }
    let names = Names::of(call, operations.iter().map(|operation| operation.user)).await?;
    let undone = |operation: &Operation| match &operation.action {
        Action::Rollback(undone) => undone.iter().map(|id| id.0).collect(),
        other => Vec::from_iter(other.original().map(|id| id.0)),
    };
    let places = each(operations, |operation| operation.action.clicks().first().map(|click| click.voxel));
    let place =
        |axis: usize| Cells::Numbers(places.iter().map(|place| place.map(|voxel| voxel[axis])).collect());
    let columns = vec![
        ("operation_id", Cells::Ids(each(operations, |operation| Some(operation.id.0)))),
        ("timestamp", Cells::Times(each(operations, |operation| operation.time))),
        ("user_id", Cells::Numbers(each(operations, |operation| Some(operation.user.0.cast_signed())))),
        ("user_name", Cells::Texts(each(operations, |operation| names.name(operation.user).to_owned()))),
        ("kind", Cells::Texts(each(operations, |operation| operation.action.kind().to_owned()))),
        ("about_operation_ids", Cells::IdLists(each(operations, undone))),
        (
            "old_root_ids",
            Cells::IdLists(each(operations, |operation| {
                operation.old_roots.iter().map(|old| old.0.0).collect()
            })),
        ),
        (
            "new_root_ids",
            Cells::IdLists(each(operations, |operation| {
                operation.new_roots.iter().map(|new| new.0).collect()
            })),
        ),
        ("edges_added", Cells::Numbers(each(operations, |operation| Some(operation.added.len() as i64)))),
        ("edges_removed", Cells::Numbers(each(operations, |operation| Some(operation.removed.len() as i64)))),
        ("x", place(0)),
        ("y", place(1)),
        ("z", place(2)),
    ];
    Ok(Sheet { rows: operations.len(), columns })
}

fn search_of(request: &Request) -> Result<Search> {
    let mut search = Search::default();
    search.user = request.number("user_id")?.map(UserId);
    search.span = request.since("start_time")?..=request.until("end_time")?;
    search.kinds = request
        .text("kind")
        .into_iter()
        .flat_map(|kinds| kinds.split(','))
        .map(|kind| kind.trim().to_lowercase())
        .collect();
    search.bounds = request.bounds()?;
    search.root = request.number("root_id")?.map(NodeId);
    search.after = request.number("after")?.filter(|&id| id > 0).map(OperationId);
    match search.kinds.iter().find(|kind| !Action::KINDS.contains(&kind.as_str())) {
        Some(odd) => {
            Err(ApiError::bad(format!("kind must be among {}, unlike {odd:?}", Action::KINDS.join(", "))))
        }
        None => Ok(search),
    }
}

async fn operations(call: &Call) -> Result<Response> {
    let request = &call.request;
    let format = request
        .choice("format", &[("json", Format::Json), ("csv", Format::Csv), ("parquet", Format::Parquet)])?;
    let limit = request.number("limit")?.unwrap_or(USUAL_LIMIT);
    if !(1..=LARGEST_LIMIT).contains(&limit) {
        return Err(ApiError::bad(format!("limit must be from 1 to {LARGEST_LIMIT}")));
    }
    let mut found = call.graph().search(&search_of(request)?, limit + 1).await?;
    let next = (found.len() > limit).then(|| found[limit - 1].id.0);
    found.truncate(limit);
    let sheet = sheet(call, &found).await?;
    let response = match format.unwrap_or(Format::Json) {
        Format::Json => reply::json(
            &json!({"operations": sheet.objects(request.ids), "next_after": next.map(|id| request.ids.number(id))}),
        ),
        // A file cannot say that it was cut off, so only a caller who has asked for a page gets one.
        _ if next.is_some() && request.text("limit").is_none() => {
            return Err(ApiError::bad(format!(
                "more than {USUAL_LIMIT} operations match: give a limit, and follow the Next-After header"
            )));
        }
        Format::Csv => reply::bytes("text/csv; charset=utf-8", sheet.csv()),
        Format::Parquet => reply::bytes(
            "application/vnd.apache.parquet",
            sheet.parquet().map_err(|error| ApiError::new(500, error.to_string()))?,
        ),
    };
    next.into_iter().try_fold(response, |response, id| {
        reply::with_text_header(response, HeaderName::from_static("next-after"), &id.to_string())
    })
}
