//! Queries of annotation tables, released or live, as CAVEclient writes them.

use std::cmp::Ordering::{Greater, Less};
use std::collections::BTreeMap;

use axum::extract::State;
use axum::http::HeaderName;
use axum::http::header::WARNING;
use graph::{Timestamp, parse_iso};
use serde_json::{Map, Value};
use synapses::{Filter, Format, Join, Test};
use volume::Resolution;

use super::annotation_access::Annotations;
use crate::auth::Permission::View;
use crate::http::body::{BodyLimit, LARGEST_BODY};
use crate::http::error::{ApiError, Result, header_value};
use crate::http::extract::{OptionalJson, Path, Query};
use crate::http::media::media;
use crate::http::parameters::parse_flag;
use crate::http::reply::{Content, Either, RawJson, WithHeaders};
use crate::http::spool;
use crate::routing::{Route, Work, post};
use crate::state::AppState;
use crate::wire::queries::{ColumnChoice, QueryBody, QueryOptions, QueryPath, QueryRows, Suffixes};
use crate::wire::time::text_time;

// CAVEclient refuses the media type that is registered for Arrow.
media!(Arrow, "data.arrow", "The rows as an Arrow IPC stream.");

const RESOLUTION: HeaderName = HeaderName::from_static("dataframe_resolution");
/// A table's notice is cut off after this many characters, so that it fits in a header.
const LONGEST_NOTICE: usize = 1000;
const FILTERS: [(&str, Test); 9] = [
    ("filter_in_dict", Test::In),
    ("filter_notin_dict", Test::NotIn),
    ("filter_equal_dict", Test::In),
    ("filter_greater_dict", Test::Beyond(Greater)),
    ("filter_less_dict", Test::Beyond(Less)),
    ("filter_greater_equal_dict", Test::NotBeyond(Less)),
    ("filter_less_equal_dict", Test::NotBeyond(Greater)),
    ("filter_regex_dict", Test::Matches),
    ("filter_spatial_dict", Test::Within),
];

pub(super) fn routes() -> Vec<Route> {
    let at = |path: &str| format!("/materialize/api/v3/datastack/{{table}}/{path}");
    let routes = [
        post(&at("version/{version}/table/{name}/query"), View, "Rows of a released table", query),
        post(&at("version/{version}/query"), View, "Rows of released tables, joined", query),
        post(&at("query"), View, "Rows as they are now, or were at any time", query),
    ];
    let limit = BodyLimit { bytes: LARGEST_BODY, is_json_tree: true };
    routes.map(|route| route.runs_as(Work::Query).with_body_limit(limit)).into()
}

/// Reads a number of seconds since 1970, or text in ISO 8601.
fn time_of(json: &Value) -> Result<Timestamp> {
    let micros = match json.as_f64() {
        Some(seconds) => Some((seconds * 1e6).round() as i64),
        None => json.as_str().and_then(parse_iso),
    };
    let millis = micros.and_then(|micros| u64::try_from(micros / 1000).ok());
    let refusal = || ApiError::bad_request("timestamp must be a time in ISO 8601, or seconds since 1970");
    millis.map(Timestamp::from_millis).ok_or_else(refusal)
}

fn filters(given: BTreeMap<String, Value>) -> Result<Vec<Filter>> {
    let mut filters = Vec::new();
    for (key, by_table) in given.into_iter().filter(|entry| !entry.1.is_null()) {
        // An unknown key may be a misspelt filter, and ignoring it would silently give the wrong rows.
        let Some(&(_, test)) = FILTERS.iter().find(|known| known.0 == key) else {
            return Err(ApiError::bad_request(format!("a query has no key {key}")));
        };
        let by_table: BTreeMap<String, Map<String, Value>> =
            serde_json::from_value(by_table).map_err(|_| {
                ApiError::bad_request(format!("{key} must have the form {{table: {{column: value}}}}"))
            })?;
        for (table, columns) in by_table {
            for (column, operand) in columns {
                filters.push(Filter { table: table.clone(), column, test, operand });
            }
        }
    }
    Ok(filters)
}

fn query_of(
    table_in_path: Option<String>,
    body: QueryBody,
    options: &QueryOptions,
) -> Result<synapses::Query> {
    let listed = body.tables.unwrap_or_default();
    let first = table_in_path.or(body.table).or(listed.first().map(|first| first.0.clone()));
    let listed_joins =
        listed.iter().skip(1).map(|right| Join { left: listed[0].clone(), right: right.clone() });
    let explicit_joins = body.join_tables.into_iter().flatten();

    let mut query = synapses::Query::default();
    query.table = first.ok_or_else(|| ApiError::bad_request("the query must name a table, or tables"))?;
    query.joins.extend(listed_joins);
    query.joins.extend(explicit_joins.map(|[a, on_a, b, on_b]| Join { left: (a, on_a), right: (b, on_b) }));
    query.filters = filters(body.filters)?;
    let columns_by_table = match body.select_columns {
        None => BTreeMap::new(),
        Some(ColumnChoice::InOrder(columns)) => BTreeMap::from([(query.table.clone(), columns)]),
        Some(ColumnChoice::ByTable(columns)) => columns,
    };
    for (table, columns) in columns_by_table {
        query.columns.extend(columns.into_iter().map(|column| (table.clone(), column)));
    }
    query.suffixes = match body.suffixes {
        None => BTreeMap::new(),
        Some(Suffixes::InOrder(suffixes)) => tables_of(&query).cloned().zip(suffixes).collect(),
        Some(Suffixes::ByTable(suffixes)) => suffixes,
    };
    query.offset = body.offset.unwrap_or(0);
    query.limit = body.limit;
    query.resolution = body.desired_resolution.map(Resolution);
    query.sample = options.random_sample;
    query.counts = options.count.unwrap_or(false);
    Ok(query)
}

fn tables_of(query: &synapses::Query) -> impl Iterator<Item = &String> {
    [&query.table].into_iter().chain(query.joins.iter().map(|join| &join.right.0))
}

async fn query(
    State(app): State<AppState>,
    annotations: Annotations,
    Path(path): Path<QueryPath>,
    OptionalJson(body): OptionalJson<QueryBody>,
    Query(options): Query<QueryOptions>,
) -> Result<WithHeaders<Either<Content<Arrow>, RawJson<QueryRows>>>> {
    let time = body.timestamp.as_ref().map_or(Ok(Timestamp::MAX), time_of)?;
    let view = match &path.version {
        Some(version) => annotations.version(version).await?,
        None => annotations.tables.live(time).await?,
    };
    let query = query_of(path.name, body, &options)?;
    let mut warnings = Vec::new();
    for name in tables_of(&query) {
        let notice = annotations.readable(&view, name)?.about.notice;
        if !notice.is_empty() {
            let notice = String::from_iter(notice.escape_default().take(LONGEST_NOTICE));
            warnings.push(format!("Notice on {name}: {notice}"));
        }
    }

    let wants_arrow = options.return_pyarrow.unwrap_or(true);
    let mut body = app.spools.start();
    let answer =
        view.query_into(&query, if wants_arrow { Format::Arrow } else { Format::Json }, &mut body).await?;
    let body = body.finish().map_err(spool::failed)?;
    if let Some(root) = answer.absent_roots.first() {
        let message = format!(
            "{} of the roots asked for, such as {root}, did not live at {}",
            answer.absent_roots.len(),
            text_time(view.time().min(annotations.graph.now()))
        );
        let is_allowed = options.allow_invalid_root_ids.as_deref().unwrap_or("false");
        if path.version.is_none() && !parse_flag("allow_invalid_root_ids", is_allowed)? {
            return Err(ApiError::bad_request(format!(
                "{message}: look up the roots of that time, or set allow_invalid_root_ids"
            )));
        }
        warnings.push(message + ", and have no rows");
    }
    if let Some(limit) = query.limit.filter(|_| answer.has_more) {
        warnings.push(format!("Limited to {limit} rows: more match, from offset {}", query.offset + limit));
    }

    let [x, y, z] = answer.resolution.0;
    let resolution = header_value(&RESOLUTION, &format!("{x:?}, {y:?}, {z:?}"))?;
    let rows = if wants_arrow { Either::Left(Content::new(body)) } else { Either::Right(RawJson::new(body)) };
    let mut reply = WithHeaders::new(rows).header_value(RESOLUTION, resolution);
    for warning in &warnings {
        reply = reply.header_value(WARNING, header_value(&WARNING, warning)?);
    }
    Ok(reply)
}
