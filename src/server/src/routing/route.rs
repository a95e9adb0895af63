//! The declaration of a route.

use axum::body::Body;
use axum::extract::Request;
use axum::http::Method;
use axum::http::request::Parts;
use axum::response::Response;
use futures::future::{BoxFuture, LocalBoxFuture};

use super::handler::Handler;
use super::pattern::Pattern;
use crate::auth::Permission;
use crate::http::body::{BodyLimit, LARGEST_BODY};
use crate::http::describe::OperationDoc;
use crate::http::error::Result;
use crate::state::AppState;

/// A path without a leading slash starts here.
pub(crate) const TABLE_PREFIX: &str = "/segmentation/api/v1/table/{table}/";

/// A handler without its type. All code beyond this point is compiled once, and not once for each route.
pub(super) trait ErasedHandler: Send + Sync {
    fn call<'a>(&'a self, parts: Parts, app: &'a AppState) -> LocalBoxFuture<'a, Result<Response>>;

    fn describe(&self, operation: &mut OperationDoc);
}

struct Erased<H, Arguments>(H, std::marker::PhantomData<fn(Arguments)>);

impl<H: Handler<Arguments>, Arguments> ErasedHandler for Erased<H, Arguments> {
    fn call<'a>(&'a self, parts: Parts, app: &'a AppState) -> LocalBoxFuture<'a, Result<Response>> {
        self.0.call(parts, app)
    }

    fn describe(&self, operation: &mut OperationDoc) {
        H::describe(operation);
    }
}

/// Answers a request on its connection's thread, when that is less work than handing it to a worker.
pub(super) struct FastPath {
    pub applies: fn(&Parts) -> bool,
    pub handler: Box<dyn Fn(Parts, AppState) -> BoxFuture<'static, Response> + Send + Sync>,
}

/// The kind of work that a route does, which decides where its requests run and what limits them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Work {
    /// It is answered even when the server is full, as probes and metrics must be.
    Probe,
    /// It takes milliseconds. This is the default. With a large body, it counts as a query or a job.
    Quick,
    /// It edits the graph. Part of the server is kept free for these.
    Edit,
    /// These three run in the pools of the same names.
    Analysis,
    Query,
    Job,
}

/// A route that is not about a table takes a form or a few fields.
const SMALL_BODY: usize = 1 << 20;

pub(crate) struct Route {
    pub(super) method: Method,
    pub(super) pattern: Pattern,
    pub(super) permission: Permission,
    pub(super) summary: &'static str,
    /// The heading under which the documentation lists the route.
    pub(super) tag: &'static str,
    pub(super) work: Work,
    pub(super) body_limit: BodyLimit,
    pub(super) handler: Box<dyn ErasedHandler>,
    pub(super) fast_path: Option<FastPath>,
}

macro_rules! constructor {
    ($name:ident, $method:ident) => {
        /// Declares a route. A path without a leading slash is relative to a table's address.
        pub(crate) fn $name<Arguments: 'static>(
            path: &str,
            permission: Permission,
            summary: &'static str,
            handler: impl Handler<Arguments>,
        ) -> Route {
            let handler = Box::new(Erased(handler, std::marker::PhantomData));
            Route::new(Method::$method, path, permission, summary, handler)
        }
    };
}

constructor!(get, GET);
constructor!(post, POST);
constructor!(put, PUT);
constructor!(delete, DELETE);

impl Route {
    fn new(
        method: Method,
        path: &str,
        permission: Permission,
        summary: &'static str,
        handler: Box<dyn ErasedHandler>,
    ) -> Self {
        let path = if path.starts_with('/') { path.to_owned() } else { format!("{TABLE_PREFIX}{path}") };
        let pattern = Pattern::new(path);
        let bytes = if pattern.names().any(|name| name == "table") { LARGEST_BODY } else { SMALL_BODY };
        let body_limit = BodyLimit { bytes, is_json_tree: false };
        Self {
            method,
            pattern,
            permission,
            summary,
            tag: "",
            work: Work::Quick,
            body_limit,
            handler,
            fast_path: None,
        }
    }

    pub(crate) fn tagged(self, tag: &'static str) -> Self {
        Self { tag, ..self }
    }

    pub(crate) fn runs_as(self, work: Work) -> Self {
        Self { work, ..self }
    }

    pub(crate) fn with_body_limit(self, body_limit: BodyLimit) -> Self {
        Self { body_limit, ..self }
    }

    /// Lets `handler` answer on the connection's own thread, if the request has no body and `applies` to it.
    /// Pass the route's own handler, and only for reads that take microseconds.
    pub(crate) fn with_fast_path<Arguments>(
        self,
        applies: fn(&Parts) -> bool,
        handler: impl axum::handler::Handler<Arguments, AppState>,
    ) -> Self {
        let handler = Box::new(move |parts, app| -> BoxFuture<'static, Response> {
            Box::pin(handler.clone().call(Request::from_parts(parts, Body::empty()), app))
        });
        Self { fast_path: Some(FastPath { applies, handler }), ..self }
    }

    /// Names the route in logs and metrics.
    pub(super) fn name(&self) -> String {
        format!("{} {}", self.method, self.pattern)
    }
}
