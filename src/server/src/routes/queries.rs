//! Queries of annotation tables, released or live, as CAVEclient writes them.

use std::cmp::Ordering::{Greater, Less};
use std::collections::BTreeMap;

use axum::http::HeaderName;
use axum::http::header::WARNING;
use axum::response::Response;
use graph::Timestamp;
use serde::Deserialize;
use serde_json::{Map, Value};
use synapses::{Filter, Format, Join, Query, Test};
use volume::Resolution;

use super::annotations::readable;
use super::materialize::in_path;
use crate::auth::Permission::View;
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::route::{Route, route};

/// CAVEclient refuses the registered type.
const ARROW: &str = "data.arrow";
const PARAMETERS: &str = "return_pyarrow count random_sample allow_invalid_root_ids";
const TESTS: [(&str, Test); 9] = [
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
    let at = |path: &str| format!("POST /materialize/api/v3/datastack/{{table}}/{path}");
    let routes = [
        route(&at("version/{version}/table/{name}/query"), View, "Rows of a released table", query),
        route(&at("version/{version}/query"), View, "Rows of released tables, joined", query),
        route(&at("query"), View, "Rows as they are now, or were at any time", query),
    ];
    routes.into_iter().map(|route| route.takes(PARAMETERS).reads("Query").gives(ARROW)).collect()
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a list of names, or an object with such for each table")]
enum ByTable<T> {
    InOrder(Vec<String>),
    Named(BTreeMap<String, T>),
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Body {
    table: Option<String>,
    timestamp: Option<Value>,
    /// Each is joined to the first.
    tables: Option<Vec<(String, String)>>,
    join_tables: Option<Vec<[String; 4]>>,
    #[serde(alias = "select_column_map")]
    select_columns: Option<ByTable<Vec<String>>>,
    #[serde(alias = "suffix_map")]
    suffixes: Option<ByTable<String>>,
    offset: Option<usize>,
    limit: Option<usize>,
    desired_resolution: Option<[f64; 3]>,
    #[serde(flatten)]
    filters: BTreeMap<String, Value>,
}

/// Seconds, or ISO 8601, which is in UTC unless it has an offset.
fn time_of(json: &Value) -> Option<Timestamp> {
    let of_text = |text: &str| {
        text.parse::<jiff::Timestamp>()
            .ok()
            .or_else(|| jiff::tz::Offset::UTC.to_timestamp(text.parse().ok()?).ok())
    };
    let micros = json
        .as_f64()
        .map(|seconds| (seconds * 1e6).round() as i64)
        .or_else(|| Some(of_text(json.as_str()?)?.as_microsecond()))?;
    u64::try_from(micros / 1000).ok().map(Timestamp::from_millis)
}

fn filters(given: BTreeMap<String, Value>) -> Result<Vec<Filter>> {
    let mut filters = Vec::new();
    for (key, by_table) in given.into_iter().filter(|entry| !entry.1.is_null()) {
        // A filter that was ignored would give wrong rows without a word.
        let test = TESTS
            .iter()
            .find(|known| known.0 == key)
            .ok_or_else(|| ApiError::bad(format!("a query has no key {key}")))?
            .1;
        let by_table: BTreeMap<String, Map<String, Value>> = serde_json::from_value(by_table)
            .map_err(|_| ApiError::bad(format!("{key} must have the form {{table: {{column: value}}}}")))?;
        for (table, columns) in by_table {
            filters.extend(columns.into_iter().map(|(column, operand)| Filter {
                table: table.clone(),
                column,
                test,
                operand,
            }));
        }
    }
    Ok(filters)
}

fn query_of(call: &Call, body: Body) -> Result<Query> {
    let mut query = Query::default();
    let listed = body.tables.unwrap_or_default();
    let first =
        call.value("name").map(str::to_owned).or(body.table).or(listed.first().map(|first| first.0.clone()));
    query.table = first.ok_or_else(|| ApiError::bad("the query must name a table, or tables"))?;
    query
        .joins
        .extend(listed.iter().skip(1).map(|right| Join { left: listed[0].clone(), right: right.clone() }));
    query.joins.extend(
        body.join_tables
            .into_iter()
            .flatten()
            .map(|[a, on_a, b, on_b]| Join { left: (a, on_a), right: (b, on_b) }),
    );
    query.filters = filters(body.filters)?;
    query.columns = match body.select_columns {
        None => Vec::new(),
        Some(ByTable::InOrder(columns)) => {
            columns.into_iter().map(|column| (query.table.clone(), column)).collect()
        }
        Some(ByTable::Named(all)) => all
            .into_iter()
            .flat_map(|(table, columns)| columns.into_iter().map(move |column| (table.clone(), column)))
            .collect(),
    };
    query.suffixes = match body.suffixes {
        None => BTreeMap::new(),
        Some(ByTable::InOrder(suffixes)) => tables_of(&query).cloned().zip(suffixes).collect(),
        Some(ByTable::Named(suffixes)) => suffixes,
    };
    (query.offset, query.limit, query.resolution) =
        (body.offset.unwrap_or(0), body.limit, body.desired_resolution.map(Resolution));
    (query.sample, query.counts) =
        (call.request.number("random_sample")?, call.request.flag("count", false)?);
    Ok(query)
}

fn tables_of(query: &Query) -> impl Iterator<Item = &String> {
    [&query.table].into_iter().chain(query.joins.iter().map(|join| &join.right.0))
}

async fn query(call: &Call) -> Result<Response> {
    let request = &call.request;
    let is_live = call.value("version").is_none();
    let body: Body = if request.body().is_empty() { Body::default() } else { request.json()? };
    let time = body
        .timestamp
        .as_ref()
        .map_or(Some(Timestamp::MAX), time_of)
        .ok_or_else(|| ApiError::bad("timestamp must be a time in ISO 8601, or seconds since 1970"))?;
    let view = if is_live { call.annotations().live(time).await? } else { in_path(call).await? };
    let query = query_of(call, body)?;
    let mut warnings = Vec::new();
    for name in tables_of(&query) {
        let notice = readable(call, &view, name)?.about.notice;
        warnings.extend(
            (!notice.is_empty()).then(|| {
                format!("Notice on {name}: {}", String::from_iter(notice.escape_default().take(1000)))
            }),
        );
    }
    let (format, media_type) = if request.flag("return_pyarrow", true)? {
        (Format::Arrow, ARROW)
    } else {
        (Format::Json, "application/json")
    };
    let answer = view.query(&query, format).await?;
    if let Some(root) = answer.absent_roots.first() {
        let message = format!(
            "{} of the roots asked for, such as {root}, did not live at {}",
            answer.absent_roots.len(),
            reply::text_time(view.time().min(call.graph().now()))
        );
        if is_live && !request.flag("allow_invalid_root_ids", false)? {
            return Err(ApiError::bad(format!(
                "{message}: look up the roots of that time, or set allow_invalid_root_ids"
            )));
        }
        warnings.push(message + ", and have no rows");
    }
    warnings.extend(
        query.limit.filter(|_| answer.has_more).map(|limit| {
            format!("Limited to {limit} rows: more match, from offset {}", query.offset + limit)
        }),
    );
    let [x, y, z] = answer.resolution.0;
    let response = reply::with_text_header(
        reply::bytes(media_type, answer.body),
        HeaderName::from_static("dataframe_resolution"),
        &format!("{x:?}, {y:?}, {z:?}"),
    )?;
    warnings
        .iter()
        .try_fold(response, |response, warning| reply::with_text_header(response, WARNING, warning))
}
