//! A route cannot be made without saying who may use it. The same list routes requests and makes the OpenAPI document.

use std::ops::ControlFlow::{self, Break, Continue};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_MAX_AGE,
};
use axum::http::{Method, StatusCode};
use axum::response::Response;
use futures::FutureExt;
use futures::future::{BoxFuture, LocalBoxFuture};

use crate::auth::{self, Permission};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::{Server, off_thread, reply};

/// Where a path without a leading slash starts.
const OF_TABLE: &str = "/segmentation/api/v1/table/{table}/";

type Handler = Box<dyn for<'a> Fn(&'a Call) -> LocalBoxFuture<'a, Result<Response>> + Send + Sync>;
/// Answers as the handler would, if it can tell that this is very little work.
type Shortcut = fn(&Call) -> Option<BoxFuture<'_, Result<Response>>>;

pub(crate) struct Route {
    pub(crate) method: String,
    /// `{name}` stands for the rest of a segment, and `{*name}` for all further segments.
    pub(crate) segments: Vec<String>,
    pub(crate) permission: Permission,
    pub(crate) summary: &'static str,
    /// The names of its query parameters, between spaces.
    pub(crate) parameters: &'static str,
    /// The name of its body's schema.
    pub(crate) body: Option<&'static str>,
    pub(crate) reply_type: &'static str,
    /// Whether it is turned away when the server is full.
    pub(crate) is_rationed: bool,
    handler: Handler,
    shortcut: Option<Shortcut>,
}

/// `line` is a method and a path.
pub(crate) fn route(
    line: &str,
    permission: Permission,
    summary: &'static str,
    handler: impl AsyncFn(&Call) -> Result<Response> + Copy + Send + Sync + 'static,
) -> Route {
    let (method, path) = line.split_once(' ').expect("a line has a method and a path");
    let path = if path.starts_with('/') { path.to_owned() } else { format!("{OF_TABLE}{path}") };
    Route {
        method: method.to_owned(),
        segments: segments(&path).map(str::to_owned).collect(),
        permission,
        summary,
        parameters: "",
        body: None,
        reply_type: "application/json",
        is_rationed: true,
        handler: Box::new(move |call| Box::pin(async move { handler(call).await })),
        shortcut: None,
    }
}

fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|part| !part.is_empty())
}

/// The fixed start of a segment, and the name of what follows it.
pub(crate) fn placeholder(segment: &str) -> Option<(&str, &str)> {
    segment.strip_suffix('}')?.split_once('{')
}

impl Route {
    pub(crate) fn takes(self, parameters: &'static str) -> Self {
        Self { parameters, ..self }
    }

    pub(crate) fn reads(self, schema: &'static str) -> Self {
        Self { body: Some(schema), ..self }
    }

    pub(crate) fn gives(self, reply_type: &'static str) -> Self {
        Self { reply_type, ..self }
    }

    pub(crate) fn even_when_full(self) -> Self {
        Self { is_rationed: false, ..self }
    }

    /// For reads that cost less than handing them to a thread does.
    pub(crate) fn with_shortcut(self, shortcut: Shortcut) -> Self {
        Self { shortcut: Some(shortcut), ..self }
    }

    pub(crate) fn name(&self) -> String {
        format!("{} /{}", self.method, self.segments.join("/"))
    }

    /// What stands for `name` in a path that fits.
    pub(crate) fn value(&self, path: &str, name: &str) -> Option<String> {
        self.values(&Vec::from_iter(segments(path)))
            .into_iter()
            .find(|pair| pair.0 == name)
            .map(|pair| pair.1)
    }

    fn fits(&self, path: &[&str]) -> bool {
        let is_open = || self.segments.last().is_some_and(|last| last.starts_with("{*"));
        let fits = |(segment, part): (&String, &&str)| {
            placeholder(segment).map_or(segment == part, |(start, _)| part.starts_with(start))
        };
        (path.len() == self.segments.len() || path.len() > self.segments.len() && is_open())
            && self.segments.iter().zip(path).rev().all(fits)
    }

    fn values(&self, path: &[&str]) -> Vec<(String, String)> {
        let value = |(index, segment): (usize, &String)| {
            let (start, name) = placeholder(segment)?;
            Some(match name.strip_prefix('*') {
                Some(name) => (name.to_owned(), path[index..].join("/")),
                None => (name.to_owned(), path[index][start.len()..].to_owned()),
            })
        };
        self.segments.iter().enumerate().filter_map(value).collect()
    }
}

fn preflight() -> Response {
    let allowed = [
        (ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD, POST, PUT, DELETE"),
        (ACCESS_CONTROL_ALLOW_HEADERS, "Authorization, Content-Type, Content-Encoding, Range, *"),
        (ACCESS_CONTROL_MAX_AGE, "7200"),
    ];
    reply::with_headers(reply::empty(StatusCode::NO_CONTENT), allowed)
}

/// The place of the first route that fits.
pub(crate) fn find(routes: &[Route], method: &Method, path: &str) -> Option<usize> {
    let path = Vec::from_iter(segments(path));
    let method = if method == Method::HEAD { "GET" } else { method.as_str() };
    routes.iter().position(|route| route.method == method && route.fits(&path))
}

pub(crate) fn unrouted(head: &axum::http::request::Parts) -> Result<Response> {
    match head.method {
        Method::OPTIONS => Ok(preflight()),
        _ => Err(ApiError::new(404, format!("there is no route {} {}", head.method, head.uri.path()))),
    }
}

/// The call, or the reply that someone who is not let in gets instead.
async fn admit(
    server: Arc<Server>,
    route: usize,
    mut request: Request,
) -> Result<ControlFlow<Response, Call>> {
    let route = &server.routes[route];
    let values = route.values(&Vec::from_iter(segments(request.path())));
    request.declare(route.parameters);
    let mut call = Call::new(server.clone(), request, values);
    // Only then is the table opened, so that outsiders cannot learn which exist.
    if let Some(detour) = auth::admit(&mut call, route.permission).await? {
        return Ok(Break(detour));
    }
    call.open_table().await?;
    Ok(Continue(call))
}

/// `held` is kept until the work ends. Only a request without a body may take a shortcut.
pub(crate) async fn dispatch(
    server: Arc<Server>,
    route: usize,
    has_body: bool,
    request: impl FnOnce() -> Result<Request> + Send + 'static,
    held: impl Send + 'static,
) -> Result<Response> {
    let handle = async move |admitted: ControlFlow<Response, Call>| match admitted {
        Break(detour) => Ok(detour),
        Continue(call) => (call.server.routes[route].handler)(&call).await,
    };
    let Some(shortcut) = server.routes[route].shortcut.filter(|_| !has_body) else {
        return off_thread(async move || {
            let _held = held;
            handle(admit(server, route, request()?).await?).await
        })
        .await;
    };
    let admitted = admit(server, route, request()?).await?;
    if let Continue(call) = &admitted
        && let Some(answer) = shortcut(call)
    {
        return AssertUnwindSafe(answer).catch_unwind().await.unwrap_or_else(|_| Err(ApiError::own_fault()));
    }
    off_thread(async move || {
        let _held = held;
        handle(admitted).await
    })
    .await
}
