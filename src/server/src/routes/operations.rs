//! The log of operations for programs: filtered, in a fixed order, and paged.

use std::sync::Arc;

use accounts::Accounts;
use axum::extract::State;
use graph::{Action, NodeId, Operation, OperationId, Search, UserId};

use super::paging::NEXT_AFTER;
use super::user_names::UserNames;
use crate::auth::Permission::View;
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Query, Table};
use crate::http::media::media;
use crate::http::reply::{Content, Either, Json, WithHeaders};
use crate::routing::{Route, Work, get};
use crate::state::AppState;
use crate::wire::enums::Format;
use crate::wire::ids::IdStyle;
use crate::wire::operations::{OperationRow, OperationsPage, OperationsQuery, sheet};
use crate::wire::parameters::{SpanQuery, limit_within, voxel_box};

const DEFAULT_LIMIT: usize = 10_000;
const LARGEST_LIMIT: usize = 100_000;

media!(
    Csv,
    "text/csv; charset=utf-8",
    "The operations as CSV. The `Next-After` header leads to the next page."
);
media!(
    Parquet,
    "application/vnd.apache.parquet",
    "The operations as Parquet. The `Next-After` header leads to the next page."
);

type Download = Either<Content<Csv>, Content<Parquet>>;

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("operations", View, "A page of the operations that match, by time and then by id", operations)
            .runs_as(Work::Query),
    ]
}

pub(super) async fn rows(
    accounts: &Accounts,
    operations: &[Arc<Operation>],
    ids: IdStyle,
) -> Result<Vec<OperationRow>> {
    let names = UserNames::of(accounts, operations.iter().map(|operation| operation.user).collect()).await?;
    Ok(operations
        .iter()
        .map(|operation| OperationRow::new(operation, names.name(operation.user), ids))
        .collect())
}

fn search_of(query: &OperationsQuery, span: &SpanQuery) -> Result<Search> {
    let kinds = query.kind.iter().flat_map(|kinds| kinds.split(','));
    let mut search = Search::default();
    search.user = query.user_id.map(UserId);
    search.span = span.start()..=span.end();
    search.kinds = kinds.map(|kind| kind.trim().to_lowercase()).collect();
    search.bounds = voxel_box(query.bounds);
    search.root = query.root_id.map(NodeId);
    search.after = query.after.filter(|&id| id > 0).map(OperationId);
    match search.kinds.iter().find(|kind| !Action::KINDS.contains(&kind.as_str())) {
        Some(unknown) => Err(ApiError::bad_request(format!(
            "kind must be among {}, unlike {unknown:?}",
            Action::KINDS.join(", ")
        ))),
        None => Ok(search),
    }
}

async fn operations(
    State(app): State<AppState>,
    Table(graph): Table,
    Query(query): Query<OperationsQuery>,
    Query(span): Query<SpanQuery>,
    ids: IdStyle,
) -> Result<WithHeaders<Either<Json<OperationsPage>, Download>>> {
    let limit =
        limit_within(query.limit.unwrap_or(DEFAULT_LIMIT), LARGEST_LIMIT).map_err(ApiError::bad_request)?;
    let mut found = graph.search(&search_of(&query, &span)?, limit + 1).await?;
    let next = (found.len() > limit).then(|| found[limit - 1].id.0);
    found.truncate(limit);
    let rows = rows(&app.accounts, &found, ids).await?;
    let reply = WithHeaders::new(match query.format.map_or(Format::Json, |name| name.0) {
        Format::Json => {
            Either::Left(Json(OperationsPage { operations: rows, next_after: next.map(|id| ids.number(id)) }))
        }
        // A file cannot say that it was cut off, so only a caller who has asked for a page gets one.
        _ if next.is_some() && query.limit.is_none() => {
            return Err(ApiError::bad_request(format!(
                "more than {DEFAULT_LIMIT} operations match: give a limit, and follow the Next-After header"
            )));
        }
        Format::Csv => Either::Right(Either::Left(Content::new(sheet(&rows).csv()))),
        Format::Parquet => {
            let file = sheet(&rows).parquet().map_err(|error| ApiError::internal(error.to_string()))?;
            Either::Right(Either::Right(Content::new(file)))
        }
    });
    Ok(match next {
        Some(id) => reply.header_value(NEXT_AFTER, id.into()),
        None => reply,
    })
}
