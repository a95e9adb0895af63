//! The middleware that every request passes through, whether or not it has a route.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_EXPOSE_HEADERS,
    CONTENT_LENGTH, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderValue, Method, StatusCode};
use axum::middleware::{self, Next};
use axum::response::Response;
use graph::Catalog;
use tower::ServiceBuilder;
use tower::util::BoxCloneSyncService;
use tower_http::cors::{Any, CorsLayer};
use tower_http::request_id::{PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::set_header::SetResponseHeaderLayer;
use tower_http::trace::TraceLayer;
use tracing::Span;

use super::compression;
use super::error::ApiError;
use super::head::peer_of;
use super::log::{self, MatchedRoute, REQUEST_ID, RequestCounter, RequestSummary};
use super::metrics::Metrics;

const EXPOSED_HEADERS: &str = "WWW-Authenticate, Used-Bounds, Content-Range, Retry-After, Next-After, Warning, X-Request-Id, dataframe_resolution";

/// Something that answers every request.
pub(crate) type HttpService = BoxCloneSyncService<Request, Response, Infallible>;

/// Wraps a router in the layers, of which the first is the outermost.
///
/// The catalog's clock dates errors and log lines. Without `logs_requests`, only the server's faults are logged.
pub(crate) fn wrap(
    router: HttpService,
    catalog: Arc<Catalog>,
    metrics: Arc<Metrics>,
    logs_requests: bool,
) -> HttpService {
    let record = move |response: &Response, took: Duration, _: &Span| {
        let route = response.extensions().get::<MatchedRoute>();
        metrics.observe(route.map(|route| route.name.as_str()), response.status(), took);
        if (logs_requests || response.status().is_server_error())
            && let Some(summary) = response.extensions().get::<RequestSummary>()
        {
            summary.log(route, response.status(), took);
        }
    };
    // The default span would hold the path and the query, and with them tokens.
    let trace = TraceLayer::new_for_http()
        .make_span_with(|request: &Request| {
            tracing::debug_span!("request", request_id = ?request.headers().get(REQUEST_ID))
        })
        .on_request(())
        .on_response(record)
        .on_eos(())
        .on_failure(());
    let fixed_header =
        |name, value| SetResponseHeaderLayer::overriding(name, HeaderValue::from_static(value));
    let layers = ServiceBuilder::new()
        .map_request(clean_headers)
        .map_response(|response: Response<_>| response.map(Body::new))
        .layer(SetRequestIdLayer::new(REQUEST_ID, RequestCounter::new()))
        .layer(PropagateRequestIdLayer::new(REQUEST_ID))
        .layer(fixed_header(X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .layer(fixed_header(ACCESS_CONTROL_EXPOSE_HEADERS, EXPOSED_HEADERS))
        .layer(compression::layer())
        .layer(trace)
        .layer(middleware::from_fn_with_state(catalog, finish_response))
        .layer(SetResponseHeaderLayer::overriding(ACCESS_CONTROL_ALLOW_HEADERS, allowed_headers))
        .layer(cors());
    HttpService::new(layers.service(router))
}

/// Any page may call the API. That is safe with cookies, because browsers never show a page the reply to a
/// request with cookies when every origin is allowed.
fn cors() -> CorsLayer {
    CorsLayer::new()
        .allow_origin(Any)
        .allow_methods([Method::GET, Method::HEAD, Method::POST, Method::PUT, Method::DELETE])
        .max_age(Duration::from_secs(7200))
}

/// Lists the headers that a page may send, if the response answers a browser's preflight request. `CorsLayer`
/// would write them in lower case, which is not how a release spelled them. The star does not cover `Authorization`.
fn allowed_headers(response: &Response) -> Option<HeaderValue> {
    let allowed = HeaderValue::from_static("Authorization, Content-Type, Content-Encoding, Range, *");
    response.headers().contains_key(ACCESS_CONTROL_ALLOW_METHODS).then_some(allowed)
}

fn clean_headers(mut request: Request) -> Request {
    log::remove_unusable_id(request.headers_mut());
    compression::simplify_accept_encoding(request.headers_mut());
    request
}

/// Writes the body of an error, and tells the outer layers, which see only the response, about the request.
async fn finish_response(State(catalog): State<Arc<Catalog>>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let id = request.headers().get(REQUEST_ID).cloned();
    let peer = peer_of(request.extensions());
    let local_client = compression::local_client(&request);
    let is_preflight = request.method() == Method::OPTIONS;

    let mut response = next.run(request).await;

    let mut summary = RequestSummary { time: catalog.now(), id, peer, error: None };
    if let Some(error) = response.extensions_mut().remove::<ApiError>() {
        summary.error = response.status().is_server_error().then(|| error.to_string());
        let (rendered, body) = error.render(summary.time, started.elapsed()).into_parts();
        response.headers_mut().remove(CONTENT_LENGTH);
        response.headers_mut().extend(rendered.headers);
        *response.body_mut() = body;
    }
    if is_preflight {
        *response.status_mut() = StatusCode::NO_CONTENT;
    }
    response.extensions_mut().insert(summary);
    if let Some(marker) = local_client {
        response.extensions_mut().insert(marker);
    }
    response
}
