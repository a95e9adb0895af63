//! The HTTP API that Neuroglancer, cloud-volume and CAVEclient speak. `docs/api.md` lists its routes.

mod body;
mod error;
mod metrics;
mod reply;
mod request;
mod routes;

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::State;
use axum::http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue};
use axum::response::Response;
use axum::serve::ListenerExt;
use graph::Catalog;
use tokio::net::TcpListener;
use tokio::runtime::Handle;

use crate::error::ApiError;
use crate::metrics::Metrics;
use crate::request::Request;

const SWEEP_INTERVAL: Duration = Duration::from_secs(10);

/// How a server presents itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The address that clients reach it at. Without it, each request's own headers tell.
    pub public_url: Option<String>,
    /// Memory for mesh fragments.
    pub mesh_cache_bytes: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self { public_url: None, mesh_cache_bytes: 256 << 20 }
    }
}

struct Server {
    catalog: Arc<Catalog>,
    meshes: Arc<meshing::Library>,
    options: Options,
    metrics: Metrics,
}

/// Serves every table of `catalog` until `stop` completes and the requests under way are answered.
/// Nobody is authenticated, so `listener` must be on loopback.
pub async fn serve(
    catalog: Arc<Catalog>,
    listener: TcpListener,
    options: Options,
    stop: impl Future<Output = ()> + Send + 'static,
) -> std::io::Result<()> {
    let sweeper = tokio::spawn(sweep_for_ever(catalog.clone()));
    let app = axum::Router::new().fallback(answer).with_state(Arc::new(Server {
        catalog,
        meshes: meshing::Library::new(options.mesh_cache_bytes),
        options,
        metrics: Metrics::default(),
    }));
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let served = axum::serve(listener, app).with_graceful_shutdown(stop).await;
    sweeper.abort();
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

async fn answer(State(server): State<Arc<Server>>, request: axum::extract::Request) -> Response {
    let (started, (head, body)) = (Instant::now(), request.into_parts());
    let outcome = match body::receive(body).await {
        Ok(body) => {
            let server = server.clone();
            off_thread(async move || routes::route(&server, &Request::new(head, body)?).await).await
        }
        Err(error) => Err(error),
    };
    let mut response =
        outcome.unwrap_or_else(|error| error.into_response(server.catalog.now(), started.elapsed()));
    let headers = response.headers_mut();
    headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
    headers.insert(
        ACCESS_CONTROL_EXPOSE_HEADERS,
        HeaderValue::from_static("WWW-Authenticate, Used-Bounds, Content-Range"),
    );
    server.metrics.count(response.status(), started.elapsed());
    response
}

async fn sweep_for_ever(catalog: Arc<Catalog>) {
    loop {
        let catalog = catalog.clone();
        let sweep = async move || {
            for name in catalog.names().await? {
                if let Err(error) = async { catalog.open(&name).await?.sweep().await }.await {
                    graph::report(format_args!("cannot clear up after interrupted edits of {name}: {error}"));
                }
            }
            Ok(())
        };
        if let Err(error) = off_thread(sweep).await {
            graph::report(format_args!("cannot list the tables: {error}"));
        }
        tokio::time::sleep(SWEEP_INTERVAL).await;
    }
}
