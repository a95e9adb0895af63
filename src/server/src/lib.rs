//! The HTTP API that Neuroglancer, cloud-volume and CAVEclient speak. `docs/api.md` lists its routes.

mod auth;
mod body;
mod call;
mod chores;
mod error;
mod feed;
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
use crate::error::ApiError;
use crate::feed::Feeds;
use crate::metrics::Metrics;
use crate::request::Request;
use crate::route::Route;
pub use crate::tls::Tls;

const EXPOSED_HEADERS: &str =
    "WWW-Authenticate, Used-Bounds, Content-Range, Retry-After, Next-After, Warning, dataframe_resolution";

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
    metrics: Metrics,
    is_stopping: watch::Sender<bool>,
}

/// Serves every table of `catalog` until `stop` completes and the requests under way are answered.
pub async fn serve(
    catalog: Arc<Catalog>,
    listener: TcpListener,
    options: Options,
    stop: impl Future<Output = ()> + Send + 'static,
) -> std::io::Result<()> {
    let server = Arc::new(Server {
        accounts: Accounts::new(catalog.clone()),
        annotations: synapses::Annotations::new(catalog.clone(), options.scratch.clone()),
        catalog,
        meshes: meshing::Library::new(options.mesh_cache_bytes),
        feeds: Feeds::default(),
        routes: routes::all(),
        rate_limit: RateLimit::new(options.rate_limit),
        options,
        metrics: Metrics::default(),
        is_stopping: watch::Sender::new(false),
    });
    let (chores, tls) = (chores::start(&server), server.options.tls.clone());
    let app = axum::Router::new()
        .fallback(answer)
        .with_state(server.clone())
        .into_make_service_with_connect_info::<SocketAddr>();
    let stop = async move {
        stop.await;
        server.is_stopping.send_replace(true);
    };
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let served = match tls {
        None => axum::serve(listener, app).with_graceful_shutdown(stop).await,
        // Axum tells the peer's address only for a listener that is tapped.
        Some(tls) => axum::serve(tls.wrap(listener).tap_io(|_| ()), app).with_graceful_shutdown(stop).await,
    };
    drop(chores);
    served
}

/// Runs work that may compute or read the disk. It goes on to its end even if the client hangs up.
async fn off_thread<T: Send + 'static>(
    work: impl AsyncFnOnce() -> Result<T, ApiError> + Send + 'static,
) -> Result<T, ApiError> {
    let outcome = tokio::task::spawn_blocking(|| Handle::current().block_on(work())).await;
    outcome.unwrap_or_else(|_| {
        Err(ApiError::new(
            500,
            "the server met a fault of its own; if this was an edit, see the log of operations",
        ))
    })
}

async fn answer(
    State(server): State<Arc<Server>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    request: axum::extract::Request,
) -> Response {
    let (started, (head, body)) = (Instant::now(), request.into_parts());
    let outcome = match body::receive(body).await {
        Ok(body) => {
            let server = server.clone();
            off_thread(async move || route::dispatch(&server, Request::new(head, peer.ip(), body)?).await)
                .await
        }
        Err(error) => Err(error),
    };
    let response =
        outcome.unwrap_or_else(|error| error.into_response(server.catalog.now(), started.elapsed()));
    server.metrics.count(response.status(), started.elapsed());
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
