//! The types that handlers return. Each turns into a response, and describes itself for OpenAPI.

use std::marker::PhantomData;

use axum::body::Body;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, LOCATION, SET_COOKIE};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use graph::NodeId;
use serde::Serialize;
use utoipa::ToSchema;

use super::describe::{OperationDoc, Reply};
use super::media::{JSON, Media, Packed};
use super::spool::{IsSpooled, Spooled};

/// The bytes of a reply, with their number if they come from a spool.
pub(crate) struct Payload(Body, Option<usize>);

impl<T: Into<Body>> From<T> for Payload {
    fn from(body: T) -> Self {
        Self(body.into(), None)
    }
}

impl From<Spooled> for Payload {
    fn from(Spooled { body, size }: Spooled) -> Self {
        Self(body, Some(size))
    }
}

fn response(media_type: &'static str, Payload(body, spooled_size): Payload) -> Response {
    let mut response = Response::new(body);
    if let Some(size) = spooled_size {
        response.headers_mut().insert(CONTENT_LENGTH, size.into());
        response.extensions_mut().insert(IsSpooled);
    }
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    response
}

/// A JSON body, of a request or of a reply.
pub(crate) struct Json<T>(pub T);

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        // Neuroglancer shows an error's message only if the media type has no charset.
        response(JSON, serde_json::to_vec(&self.0).expect("wire types can be serialized").into())
    }
}

impl<T: Serialize + ToSchema> Reply for Json<T> {
    fn describe(operation: &mut OperationDoc, status: StatusCode) {
        RawJson::<T>::describe(operation, status);
    }
}

/// JSON that is already written, and that has the schema of `T`.
pub(crate) struct RawJson<T>(Payload, PhantomData<T>);

impl<T> RawJson<T> {
    pub(crate) fn new(body: impl Into<Payload>) -> Self {
        Self(body.into(), PhantomData)
    }
}

impl<T> IntoResponse for RawJson<T> {
    fn into_response(self) -> Response {
        response(JSON, self.0)
    }
}

impl<T: ToSchema> Reply for RawJson<T> {
    fn describe(operation: &mut OperationDoc, status: StatusCode) {
        let schema = operation.schema::<T>();
        operation.add_reply(status, JSON, schema);
    }
}

/// A body in the format `M`. It may be a stream.
pub(crate) struct Content<M>(Payload, PhantomData<M>);

impl<M> Content<M> {
    pub(crate) fn new(body: impl Into<Payload>) -> Self {
        Self(body.into(), PhantomData)
    }
}

impl Content<Packed> {
    pub(crate) fn packed(ids: impl IntoIterator<Item = NodeId>) -> Self {
        Self::new(Vec::from_iter(ids.into_iter().flat_map(|id| id.0.to_le_bytes())))
    }
}

impl<M: Media> IntoResponse for Content<M> {
    fn into_response(self) -> Response {
        response(M::TYPE, self.0)
    }
}

impl<M: Media> Reply for Content<M> {
    fn describe(operation: &mut OperationDoc, status: StatusCode) {
        operation.add_reply(status, M::TYPE, M::schema());
    }
}

/// A reply with further headers.
pub(crate) struct WithHeaders<R> {
    reply: R,
    headers: HeaderMap,
}

impl<R> WithHeaders<R> {
    pub(crate) fn new(reply: R) -> Self {
        Self { reply, headers: HeaderMap::new() }
    }

    pub(crate) fn header(self, name: HeaderName, value: &'static str) -> Self {
        self.header_value(name, HeaderValue::from_static(value))
    }

    pub(crate) fn header_value(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.headers.append(name, value);
        self
    }
}

impl<R: IntoResponse> IntoResponse for WithHeaders<R> {
    fn into_response(self) -> Response {
        let mut response = self.reply.into_response();
        response.headers_mut().extend(self.headers);
        response
    }
}

impl<R: Reply> Reply for WithHeaders<R> {
    fn describe(operation: &mut OperationDoc, status: StatusCode) {
        R::describe(operation, status);
    }
}

/// A reply whose status is not 200.
pub(crate) struct WithStatus<const STATUS: u16, R>(pub R);

impl<const STATUS: u16, R> WithStatus<STATUS, R> {
    fn status() -> StatusCode {
        StatusCode::from_u16(STATUS).expect("a status has three digits")
    }
}

impl<const STATUS: u16, R: IntoResponse> IntoResponse for WithStatus<STATUS, R> {
    fn into_response(self) -> Response {
        (Self::status(), self.0).into_response()
    }
}

impl<const STATUS: u16, R: Reply> Reply for WithStatus<STATUS, R> {
    fn describe(operation: &mut OperationDoc, _: StatusCode) {
        R::describe(operation, Self::status());
    }
}

impl Reply for () {
    fn describe(operation: &mut OperationDoc, status: StatusCode) {
        operation.add_empty_reply(status);
    }
}

/// The reply of a route that always fails.
impl Reply for std::convert::Infallible {
    fn describe(_: &mut OperationDoc, _: StatusCode) {}
}

/// One of two kinds of reply.
pub(crate) enum Either<A, B> {
    Left(A),
    Right(B),
}

impl<A: IntoResponse, B: IntoResponse> IntoResponse for Either<A, B> {
    fn into_response(self) -> Response {
        match self {
            Self::Left(reply) => reply.into_response(),
            Self::Right(reply) => reply.into_response(),
        }
    }
}

impl<A: Reply, B: Reply> Reply for Either<A, B> {
    fn describe(operation: &mut OperationDoc, status: StatusCode) {
        A::describe(operation, status);
        B::describe(operation, status);
    }
}

/// Sends a browser to another address, with status 303.
pub(crate) struct Redirect {
    pub location: HeaderValue,
    pub cookie: Option<HeaderValue>,
}

impl Redirect {
    pub(crate) fn with_cookie(self, cookie: HeaderValue) -> Self {
        Self { cookie: Some(cookie), ..self }
    }
}

impl IntoResponse for Redirect {
    fn into_response(self) -> Response {
        let mut response = StatusCode::SEE_OTHER.into_response();
        response.headers_mut().insert(LOCATION, self.location);
        response.headers_mut().extend(self.cookie.map(|cookie| (SET_COOKIE, cookie)));
        response
    }
}

impl Reply for Redirect {
    fn describe(operation: &mut OperationDoc, _: StatusCode) {
        operation.add_empty_reply(StatusCode::SEE_OTHER);
    }
}
