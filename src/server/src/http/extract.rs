//! The extractors with which handlers read a request.
//!
//! They are named after axum's, but fail with our own errors and accept what stock clients send. The body has
//! been received before a handler starts, so a handler may take its extractors in any order.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use bytes::Bytes;
use graph::{Graph, NodeId};
use serde::de::DeserializeOwned;
use utoipa::openapi::Required;
use utoipa::{IntoParams, ToSchema};

use super::describe::{Input, OperationDoc};
use super::error::{ApiError, Result};
use super::head::RequestHead;
use super::media::{JSON, Media, Packed};
use super::parameters::{self, Source};
use super::reply::Json;
use crate::wire::ids::{BinaryQuery, IdStyle, MOST_IDS, NodeIds};

/// Returns a value that was stored in the request before its handler started.
pub(crate) fn stored<T: Send + Sync + 'static>(parts: &Parts) -> &T {
    parts.extensions.get().expect("the value is stored before a handler starts")
}

/// Implements `FromRequestParts` from a function of the request's parts.
macro_rules! extractor {
    ($name:ident $(<$inner:ident: $bound:path>)?, |$parts:ident| $extract:expr) => {
        impl<S: Sync $(, $inner: $bound)?> axum::extract::FromRequestParts<S> for $name $(<$inner>)? {
            type Rejection = $crate::http::error::ApiError;

            async fn from_request_parts(
                $parts: &mut axum::http::request::Parts,
                _: &S,
            ) -> $crate::http::error::Result<Self> {
                $extract
            }
        }
    };
}
pub(crate) use extractor;

extractor!(RequestHead, |parts| Ok(stored::<Self>(parts).clone()));
impl Input for RequestHead {}

extractor!(IdStyle, |parts| Ok(*stored::<Self>(parts)));
impl Input for IdStyle {}

/// The table that the path's `{table}` names.
#[derive(Clone)]
pub(crate) struct Table(pub Arc<Graph>);

extractor!(Table, |parts| Ok(stored::<Self>(parts).clone()));
impl Input for Table {}

/// The node that the path's `{id}` names.
pub(crate) struct Node(pub NodeId);

extractor!(Node, |parts| stored::<RequestHead>(parts).node().map(Self));
impl Input for Node {}

/// Parts of the path, as the fields of a struct.
pub(crate) struct Path<T>(pub T);

extractor!(Path<T: DeserializeOwned>, |parts| stored::<RequestHead>(parts).parse_path().map(Self));
impl<T> Input for Path<T> {}

/// Query parameters, as the fields of a struct. A handler may take several such structs.
pub(crate) struct Query<T>(pub T);

extractor!(Query<T: DeserializeOwned>, |parts| stored::<RequestHead>(parts).parse_query().map(Self));

impl<T: IntoParams> Input for Query<T> {
    fn describe(operation: &mut OperationDoc) {
        operation.add_query::<T>();
    }
}

/// The whole body, unzipped.
#[derive(Clone)]
pub(crate) struct ReceivedBody(pub Bytes);

impl ReceivedBody {
    pub(crate) fn without_byte_order_mark(&self) -> &[u8] {
        self.0.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&self.0)
    }

    /// Reads the body as JSON, whatever its `Content-Type` says. Neuroglancer sends JSON as plain text.
    pub(crate) fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(self.without_byte_order_mark()).map_err(|error| json_fault(&error))
    }

    fn packed_ids(&self) -> Result<Vec<NodeId>> {
        match self.0.as_chunks() {
            (ids, _) if ids.len() > MOST_IDS => {
                Err(ApiError::bad_request(format!("a list may have at most {MOST_IDS} ids")))
            }
            (ids, []) => Ok(ids.iter().map(|&id| NodeId(u64::from_le_bytes(id))).collect()),
            _ => Err(ApiError::bad_request(format!(
                "packed ids take 8 bytes each, but the body has {} bytes",
                self.0.len()
            ))),
        }
    }
}

fn json_fault(error: &serde_json::Error) -> ApiError {
    let fault = if error.is_data() { "does not have the right form" } else { "is not valid JSON" };
    ApiError::bad_request(format!("the body {fault}: {error}"))
}

extractor!(Json<T: DeserializeOwned>, |parts| stored::<ReceivedBody>(parts).json().map(Self));

impl<T: ToSchema> Input for Json<T> {
    fn describe(operation: &mut OperationDoc) {
        let schema = operation.schema::<T>();
        operation.add_body(JSON, schema, Required::True);
    }
}

/// A JSON body that may be left out.
pub(crate) struct OptionalJson<T>(pub T);

impl<S: Sync, T: DeserializeOwned + Default> FromRequestParts<S> for OptionalJson<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let body = stored::<ReceivedBody>(parts);
        Ok(Self(if body.0.is_empty() { T::default() } else { body.json()? }))
    }
}

impl<T: ToSchema> Input for OptionalJson<T> {
    fn describe(operation: &mut OperationDoc) {
        let schema = operation.schema::<T>();
        operation.add_body(JSON, schema, Required::False);
    }
}

/// The fields of an HTML form, without the spaces around them.
pub(crate) struct Form<T>(pub T);

extractor!(Form<T: DeserializeOwned>, |parts| {
    let fields = form_urlencoded::parse(&stored::<ReceivedBody>(parts).0);
    let fields = Vec::from_iter(fields.map(|(name, text)| (name.into_owned(), text.trim().to_owned())));
    parameters::parse(&fields, Source::Query).map(Self)
});

impl<T: ToSchema> Input for Form<T> {
    fn describe(operation: &mut OperationDoc) {
        let schema = operation.schema::<T>();
        operation.add_body("application/x-www-form-urlencoded", schema, Required::False);
    }
}

/// A body in the format `M`, which the handler parses itself.
pub(crate) struct Upload<M> {
    pub bytes: Bytes,
    format: std::marker::PhantomData<M>,
}

extractor!(Upload<M: Media>, |parts| {
    Ok(Self { bytes: stored::<ReceivedBody>(parts).0.clone(), format: std::marker::PhantomData })
});

impl<M: Media> Input for Upload<M> {
    fn describe(operation: &mut OperationDoc) {
        operation.add_body(M::TYPE, M::schema(), Required::True);
    }
}

/// A body of packed ids.
pub(crate) struct PackedIds(pub Vec<NodeId>);

extractor!(PackedIds, |parts| stored::<ReceivedBody>(parts).packed_ids().map(Self));

impl Input for PackedIds {
    fn describe(operation: &mut OperationDoc) {
        operation.add_body(Packed::TYPE, Packed::schema(), Required::False);
    }
}

/// The ids in a body, which is JSON, or packed if the query has `is_binary`.
pub(crate) struct NodeList(pub Vec<NodeId>);

extractor!(NodeList, |parts| {
    let body = stored::<ReceivedBody>(parts);
    let BinaryQuery { is_binary } = stored::<RequestHead>(parts).parse_query()?;
    Ok(Self(match is_binary {
        Some(true) => body.packed_ids()?,
        _ => body.json::<NodeIds>()?.node_ids.into_nodes(),
    }))
});

impl Input for NodeList {
    fn describe(operation: &mut OperationDoc) {
        operation.add_query::<BinaryQuery>();
        PackedIds::describe(operation);
        <Json<NodeIds> as Input>::describe(operation);
    }
}
