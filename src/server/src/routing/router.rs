//! Mounts routes on axum's router.
//!
//! Clients rely on three rules that axum does not have by itself. Empty segments of a path are ignored. A path
//! with the wrong method gets 404. And if two routes match, the one that is listed first wins. Axum prefers the
//! more specific route, so `tests/test_openapi.py` checks that such a route is always listed first.

use std::any::Any;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{Method, Uri};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use foldhash::HashMap;
use futures::FutureExt;
use tower::{Service, ServiceBuilder, service_fn};
use tower_http::catch_panic::CatchPanicLayer;

use super::endpoint::{self, Endpoint};
use super::pattern::segments;
use super::route::Route;
use crate::http::body;
use crate::http::error::ApiError;
use crate::http::head::RequestHead;
use crate::http::layers::HttpService;
use crate::http::log::MatchedRoute;
use crate::state::AppState;

/// Each method has a router of its own, so a path that only another method has never hides a match.
type Routers = Arc<HashMap<Method, Router>>;

/// The address as the client sent it, if it had empty segments.
#[derive(Clone)]
struct SentUri(Uri);

pub(crate) fn router(routes: Vec<Route>, app: &AppState) -> HttpService {
    let mut routers = HashMap::<Method, Router>::default();
    for route in routes {
        let endpoint = Arc::new(Endpoint::new(route, app.clone()));
        let layers = ServiceBuilder::new()
            .layer(middleware::from_fn_with_state(endpoint.clone(), enter_route))
            .layer(CatchPanicLayer::custom(|_: Box<dyn Any + Send>| ApiError::panicked().into_response()));
        let service = layers.service(any(endpoint::answer).with_state::<()>(endpoint.clone()));
        let Route { method, pattern, .. } = &endpoint.route;
        let router =
            routers.remove(method).unwrap_or_else(|| Router::new().fallback(no_route).with_state(()));
        routers.insert(method.clone(), router.route_service(pattern.as_str(), service));
    }
    let routers = Arc::new(routers);
    HttpService::new(service_fn(move |request| dispatch(routers.clone(), request).map(Ok)))
}

async fn dispatch(routers: Routers, mut request: Request) -> Response {
    remove_empty_segments(&mut request);
    let method = if request.method() == Method::HEAD { &Method::GET } else { request.method() };
    match routers.get(method).cloned() {
        Some(mut router) => router.call(request).await.into_response(),
        None => no_route(request).await.into_response(),
    }
}

fn remove_empty_segments(request: &mut Request) {
    let path = request.uri().path();
    if (path.contains("//") || path.ends_with('/'))
        && let Ok(uri) = format!("/{}", Vec::from_iter(segments(path)).join("/")).parse()
    {
        let sent = std::mem::replace(request.uri_mut(), uri);
        request.extensions_mut().insert(SentUri(sent));
    }
}

fn sent_uri(request: &Request) -> Uri {
    request.extensions().get::<SentUri>().map_or(request.uri(), |sent| &sent.0).clone()
}

async fn no_route(request: Request) -> ApiError {
    let message = format!("there is no route {} {}", request.method(), sent_uri(&request).path());
    let (parts, body) = request.into_parts();
    body::discard(&parts.headers, body).await;
    ApiError::not_found(message)
}

/// Parses the head of a request that has found its route, and marks the response with that route.
async fn enter_route(State(endpoint): State<Arc<Endpoint>>, request: Request, next: Next) -> Response {
    let uri = sent_uri(&request);
    let (mut parts, body) = request.into_parts();
    let path_values = endpoint.route.pattern.values(uri.path());
    let head = RequestHead::new(&parts, uri, path_values, endpoint.app.site.clone());
    parts.extensions.insert(head.clone());
    let mut response = next.run(Request::from_parts(parts, body)).await;
    response.extensions_mut().insert(MatchedRoute { name: endpoint.name.clone(), head });
    response
}
