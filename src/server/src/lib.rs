//! The HTTP API that Neuroglancer, cloud-volume and CAVEclient speak. `docs/api.md` lists its routes.

mod auth;
mod body;
mod call;
mod capacity;
mod chores;
mod error;
mod feed;
mod log;
mod metrics;
mod openapi;
mod page;
mod reply;
mod request;
mod route;
mod routes;
mod sheet;
mod tls;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use accounts::Accounts;
use analysis::nblast::Scoring;
use axum::extract::{ConnectInfo, State};
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::Response;
use axum::serve::ListenerExt;
use graph::Catalog;
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::sync::watch;

pub use crate::auth::Provider;
use crate::auth::RateLimit;
use crate::capacity::Capacity;
use crate::error::ApiError;
use crate::feed::Feeds;
use crate::log::{Log, REQUEST_ID};
use crate::metrics::Metrics;
use crate::request::Request;
use crate::route::Route;
pub use crate::tls::Tls;

const EXPOSED_HEADERS: &str = "WWW-Authenticate, Used-Bounds, Content-Range, Retry-After, Next-After, Warning, X-Request-Id, dataframe_resolution";

/// How a server presents itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The address that clients reach it at. Without it, each request's own headers tell.
    pub public_url: Option<String>,
    /// Memory for mesh fragments.
    pub mesh_cache_bytes: u64,
    /// Without it everyone may do everything, so the listener must be on loopback.
    pub authenticates: bool,
    /// The addresses of viewers hosted elsewhere that may act for our users.
    pub viewers: Vec<String>,
    /// Where users may log in.
    pub provider: Option<Provider>,
    /// How many requests a second each user may keep up.
    pub rate_limit: u32,
    /// Makes it speak HTTPS.
    pub tls: Option<Tls>,
    /// A folder for large temporary files, if not the system's.
    pub scratch: Option<std::path::PathBuf>,
    /// How NBLAST scores, unless a request says otherwise.
    pub scoring: Scoring,
    /// How many requests are worked on at once. Each has a thread.
    pub most_requests: u16,
    /// Whether every request is logged, and not only those that the server fails.
    pub logs_requests: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            public_url: None,
            mesh_cache_bytes: 256 << 20,
            authenticates: true,
            viewers: Vec::new(),
            provider: None,
            rate_limit: 10_000,
            tls: None,
            scratch: None,
            scoring: Scoring::formula(Scoring::USUAL_SIGMA_NM),
            most_requests: 256,
            logs_requests: false,
        }
    }
}

struct Server {
    catalog: Arc<Catalog>,
    accounts: Accounts,
    annotations: synapses::Annotations,
    meshes: Arc<meshing::Library>,
    feeds: Feeds,
    options: Options,
    routes: Vec<Route>,
    rate_limit: RateLimit,
    capacity: Capacity,
    metrics: Metrics,
    log: Log,
    is_stopping: watch::Sender<bool>,
}

/// Serves every table of `catalog` until `stop` completes and the requests under way are answered.
pub async fn serve(
    catalog: Arc<Catalog>,
    listener: TcpListener,
    options: Options,
    stop: impl Future<Output = ()> + Send + 'static,
) -> std::io::Result<()> {
    let routes = routes::all();
    let server = Arc::new(Server {
        accounts: Accounts::new(catalog.clone()),
        annotations: synapses::Annotations::new(catalog.clone(), options.scratch.clone()),
        catalog,
        meshes: meshing::Library::new(options.mesh_cache_bytes),
        feeds: Feeds::default(),
        capacity: Capacity::new(options.most_requests.into(), routes.len()),
        log: Log::new(options.logs_requests),
        routes,
        rate_limit: RateLimit::new(options.rate_limit),
        options,
        metrics: Metrics::default(),
        is_stopping: watch::Sender::new(false),
    });
    let chores = chores::start(&server);
    let tls = server.options.tls.clone();
    let app = axum::Router::new()
        .fallback(answer)
        .with_state(server.clone())
        .into_make_service_with_connect_info::<SocketAddr>();
    let stopping = server.clone();
    let stop = async move {
        stop.await;
        stopping.is_stopping.send_replace(true);
    };
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let served = match tls {
        None => axum::serve(listener, app).with_graceful_shutdown(stop).await,
        // Axum tells the peer's address only for a listener that is tapped.
        Some(tls) => axum::serve(tls.wrap(listener).tap_io(|_| ()), app).with_graceful_shutdown(stop).await,
    };
    server.capacity.idle().await;
    drop(chores);
    served
}

/// Runs work that may compute or read the disk. It goes on to its end even if the client hangs up.
async fn off_thread<T: Send + 'static>(
    work: impl AsyncFnOnce() -> Result<T, ApiError> + Send + 'static,
) -> Result<T, ApiError> {
    let outcome = tokio::task::spawn_blocking(|| Handle::current().block_on(work())).await;
    outcome.unwrap_or_else(|_| Err(ApiError::own_fault()))
}

/// A request takes its turn only once it has arrived, so a slow client holds up nobody.
async fn work_on(
    server: &Arc<Server>,
    route: Option<usize>,
    peer: SocketAddr,
    request: axum::extract::Request,
) -> Result<Response, ApiError> {
    let (head, body) = request.into_parts();
    let (body, room) = body::receive(body, &server.capacity).await?;
    let Some(route) = route else { return route::unrouted(&head) };
    let turn = server.routes[route].is_rationed.then(|| server.capacity.turn(route)).transpose()?;
    let has_body = !body.is_empty();
    let request = move || Request::new(head, peer.ip(), body);
    route::dispatch(server.clone(), route, has_body, request, (turn, room)).await
}

async fn answer(
    State(server): State<Arc<Server>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    request: axum::extract::Request,
) -> Response {
    let started = Instant::now();
    let id = server.log.id_for(request.headers());
    let uri = request.uri().clone();
    let route = route::find(&server.routes, request.method(), uri.path());
    let outcome = work_on(&server, route, peer, request).await;
    let error = outcome.as_ref().err().map(ApiError::to_string);
    let took = started.elapsed();
    let now = server.catalog.now();
    let mut response = outcome.unwrap_or_else(|error| error.into_response(now, took));
    server.metrics.count(route, response.status(), took);
    server.log.write(response.status().is_server_error(), || {
        let route = route.map(|route| &server.routes[route]);
        // Paths and queries may hold secrets, so only what is known to be none is written.
        let [table, node] = ["table", "id"].map(|name| route?.value(uri.path(), name));
        serde_json::json!({
            "time": reply::text_time(now), "request_id": id.to_str().ok(), "route": route.map(Route::name), "table": table,
            "id": node, "peer": peer.ip(), "status": response.status().as_u16(), "ms": took.as_micros() as f64 / 1e3,
            "error": error.filter(|_| response.status().is_server_error()),
        })
    });
    response.headers_mut().insert(REQUEST_ID, id);
    // Browsers never let a foreign page read what was asked for with a cookie, when any origin is allowed.
    reply::with_headers(
        response,
        [
            (ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
            (ACCESS_CONTROL_EXPOSE_HEADERS, EXPOSED_HEADERS),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ],
    )
}
