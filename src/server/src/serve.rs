//! Puts a server together, and runs it.

use std::sync::Arc;

use futures::future::BoxFuture;
use graph::Catalog;
use tokio::net::TcpListener;

use crate::http::{layers, listener, log};
use crate::options::Options;
use crate::state::App;
use crate::{background, routes, routing};

/// Serves every table of `catalog` until `stop` completes and the requests under way are answered.
///
/// The server logs through `tracing`. If the program has set no subscriber, this sets one that writes the
/// server's log to standard error.
///
/// # Errors
///
/// It does not fail at present. If a connection cannot be accepted, it logs the cause and tries again.
///
/// # Example
///
/// This serves an empty catalog on a free port, asks for its tables, and stops.
///
/// ```
/// use std::sync::Arc;
///
/// use chunkedgraph_server::{Options, serve};
/// use graph::{Catalog, Environment, SystemClock};
/// use store::testing::MemoryStore;
/// use tokio::io::{AsyncReadExt, AsyncWriteExt};
/// use tokio::net::{TcpListener, TcpStream};
/// use volume::Files;
///
/// # #[tokio::main]
/// # async fn main() -> std::io::Result<()> {
/// let store = Arc::new(MemoryStore::default());
/// let environment = Environment::new(store, Files::in_memory(), Arc::new(SystemClock), 1, 1 << 20);
/// let listener = TcpListener::bind("127.0.0.1:0").await?;
/// let address = listener.local_addr()?;
/// let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
/// let catalog = Arc::new(Catalog::new(environment));
/// let server = tokio::spawn(serve(catalog, listener, Options::default(), async { drop(stopped.await) }));
///
/// let mut connection = TcpStream::connect(address).await?;
/// connection.write_all(b"GET / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n").await?;
/// let mut reply = String::new();
/// connection.read_to_string(&mut reply).await?;
/// assert!(reply.ends_with(r#"{"tables":{}}"#));
///
/// drop(stop);
/// server.await?
/// # }
/// ```
pub async fn serve(
    catalog: Arc<Catalog>,
    listener: TcpListener,
    options: Options,
    stop: impl Future<Output = ()> + Send + 'static,
) -> std::io::Result<()> {
    run(catalog, listener, options, Box::pin(stop)).await;
    Ok(())
}

/// This is not generic, so that it is compiled once with this crate and not again with each caller.
fn run(
    catalog: Arc<Catalog>,
    listener: TcpListener,
    options: Options,
    stop: BoxFuture<'static, ()>,
) -> BoxFuture<'static, ()> {
    Box::pin(async move {
        log::install_subscriber();
        let app = App::new(catalog, options, || routing::openapi::document(&routes::all()));
        let router = routing::router(routes::all(), &app);
        let router =
            layers::wrap(router, app.catalog.clone(), app.metrics.clone(), app.options.logs_requests);
        let background_tasks = background::start(&app);
        listener::run(listener, app.options.tls.clone(), router, &app.shutdown, stop).await;
        app.limits.wait_until_idle().await;
        for pool in app.pools.all() {
            pool.wait_until_idle().await;
        }
        drop(background_tasks);
    })
}
