//! The forms that replies take.

use std::collections::BTreeMap;

use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, HeaderName, HeaderValue, LOCATION};
use axum::response::Response;
use graph::{Edge, NodeId, Timestamp};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value};

use crate::error::{ApiError, Result};

pub(crate) const BINARY: &str = "application/octet-stream";
pub(crate) const HTML: &str = "text/html";

/// JavaScript cannot hold our ids as numbers, so it asks for text.
#[derive(Clone, Copy)]
pub(crate) enum IdStyle {
    Number,
    Text,
}

impl IdStyle {
    pub(crate) fn number(self, id: u64) -> Value {
        match self {
            Self::Number => id.into(),
            Self::Text => id.to_string().into(),
        }
    }

    pub(crate) fn one(self, id: impl Into<NodeId>) -> Value {
        self.number(id.into().0)
    }

    pub(crate) fn list(self, ids: impl IntoIterator<Item = impl Into<NodeId>>) -> Value {
        ids.into_iter().map(|id| self.one(id)).collect()
    }

    /// An object with one list. A `Value` would take nine times the memory of the ids.
    pub(crate) fn reply(self, key: &str, ids: &[NodeId]) -> Response {
        struct List<'a>(IdStyle, &'a [NodeId]);
        impl Serialize for List<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                serializer.collect_seq(self.1.iter().map(|&id| self.0.one(id)))
            }
        }
        serialized(&BTreeMap::from([(key, List(self, ids))]))
    }

    pub(crate) fn edges(self, edges: impl IntoIterator<Item = Edge>) -> Value {
        edges.into_iter().map(|edge| self.list(edge.ends())).collect()
    }
}

/// Zero stands for no node.
pub(crate) fn or_zero(id: Option<NodeId>) -> NodeId {
    id.unwrap_or(NodeId(0))
}

pub(crate) fn empty(status: StatusCode) -> Response {
    let mut response = Response::new(Body::empty());
    *response.status_mut() = status;
    response
}

pub(crate) fn bytes(content_type: &'static str, body: impl Into<Body>) -> Response {
    with_header(Response::new(body.into()), CONTENT_TYPE, content_type)
}

pub(crate) fn with_header(mut response: Response, name: HeaderName, value: &'static str) -> Response {
    response.headers_mut().insert(name, HeaderValue::from_static(value));
    response
}

pub(crate) fn with_headers<const N: usize>(
    response: Response,
    headers: [(HeaderName, &'static str); N],
) -> Response {
    headers.into_iter().fold(response, |response, (name, value)| with_header(response, name, value))
}

/// Text that would break out of its header is refused.
pub(crate) fn with_text_header(mut response: Response, name: HeaderName, value: &str) -> Result<Response> {
    let value = HeaderValue::try_from(value)
        .map_err(|_| ApiError::bad(format!("{value:?} cannot stand in a {name} header")))?;
    response.headers_mut().append(name, value);
    Ok(response)
}

pub(crate) fn redirect(url: &str) -> Result<Response> {
    with_text_header(empty(StatusCode::SEE_OTHER), LOCATION, url)
}

pub(crate) fn query(pairs: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

pub(crate) fn json(value: &Value) -> Response {
    serialized(value)
}

/// Neuroglancer shows an error's message only if the type has no charset.
fn serialized(value: &impl Serialize) -> Response {
    bytes("application/json", serde_json::to_vec(value).expect("values can be serialized"))
}

pub(crate) fn packed(ids: impl IntoIterator<Item = NodeId>) -> Response {
    bytes(BINARY, ids.into_iter().flat_map(|id| id.0.to_le_bytes()).collect::<Vec<u8>>())
}

/// An object whose keys are ids, or anything else with a text form.
pub(crate) fn object(pairs: impl IntoIterator<Item = (impl ToString, Value)>) -> Value {
    pairs.into_iter().map(|(key, value)| (key.to_string(), value)).collect::<Map<_, _>>().into()
}

/// A column's name, and how to get its cell from a row.
pub(crate) type Column<'a, T> = (&'a str, &'a dyn Fn(&T) -> Value);

/// A table as pandas writes it: `{column: {"0": cell, "1": cell}}`.
pub(crate) fn table<T>(rows: &[T], columns: &[Column<T>]) -> Value {
    object(columns.iter().map(|(name, cell)| (name, object(rows.iter().map(cell).enumerate()))))
}

/// In UTC, as CAVE's other services write it.
pub(crate) fn zoneless_time(time: Timestamp) -> String {
    text_time(time).replace(' ', "T").replace("+00:00", "")
}

pub(crate) fn text_time(time: Timestamp) -> String {
    let time = jiff::Timestamp::from_millisecond(time.millis() as i64).unwrap_or(jiff::Timestamp::MAX);
    time.strftime("%Y-%m-%d %H:%M:%S%.6f+00:00").to_string()
}
