//! A route cannot be made without saying who may use it. The same list routes requests and makes the OpenAPI document.

use std::sync::Arc;

use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_MAX_AGE,
};
use axum::http::{Method, StatusCode};
use axum::response::Response;
use futures::future::LocalBoxFuture;

use crate::auth::{self, Permission};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::{Server, reply};

/// Where a path without a leading slash starts.
const OF_TABLE: &str = "/segmentation/api/v1/table/{table}/";

type Handler = Box<dyn for<'a> Fn(&'a Call) -> LocalBoxFuture<'a, Result<Response>> + Send + Sync>;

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
    handler: Handler,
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
        handler: Box::new(move |call| Box::pin(async move { handler(call).await })),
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

/// The first route that fits answers.
pub(crate) async fn dispatch(server: &Arc<Server>, mut request: Request) -> Result<Response> {
    if request.method() == Method::OPTIONS {
        return Ok(preflight());
    }
    let path: Vec<&str> = segments(request.path()).collect();
    let method = if request.method() == Method::HEAD { "GET" } else { request.method().as_str() };
    let Some(route) = server.routes.iter().find(|route| route.method == method && route.fits(&path)) else {
        return Err(ApiError::new(404, format!("there is no route {method} {}", request.path())));
    };
    let values = route.values(&path);
    request.declare(route.parameters);
    let mut call = Call::new(server.clone(), request, values);
    // Only then is the table opened, so that outsiders cannot learn which exist.
    if let Some(detour) = auth::admit(&mut call, route.permission).await? {
        return Ok(detour);
    }
    call.open_table().await?;
    (route.handler)(&call).await
}
