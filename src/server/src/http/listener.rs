//! Accepts connections, and serves HTTP/1.1 on each.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::ConnectInfo;
use axum::http::Request;
use futures::FutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tower::ServiceExt;

use super::connections::{Activity, Connections, WatchedStream};
use super::layers::HttpService;
use super::tls::Tls;

/// A connection is closed if the headers of its next request take longer than this, so an idle one is too.
/// Proxies commonly keep an idle connection for 60 s, and they should be the ones to close it.
const HEADER_TIMEOUT: Duration = Duration::from_secs(75);
/// The pause after a failure to accept, which usually means that the process is out of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_secs(1);

/// Tells connections and streams that the server is shutting down.
#[derive(Default)]
pub(crate) struct Shutdown(watch::Sender<bool>);

impl Shutdown {
    pub(crate) fn has_begun(&self) -> bool {
        *self.0.borrow()
    }

    /// Returns a future that completes once the shutdown has begun.
    pub(crate) fn begun(&self) -> impl Future<Output = ()> + Send + use<> {
        let mut has_begun = self.0.subscribe();
        async move { drop(has_begun.wait_for(|&has_begun| has_begun).await) }
    }
}

/// Lets plain and encrypted connections share one copy of hyper's generic code.
trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// Serves until `stop` completes. Then it closes the port, and waits for the requests that are under way.
pub(crate) async fn run(
    listener: TcpListener,
    tls: Option<Tls>,
    app: HttpService,
    shutdown: &Shutdown,
    stop: impl Future<Output = ()>,
) {
    let connections = GracefulShutdown::new();
    let open = Connections::new();
    let mut stop = std::pin::pin!(stop);
    loop {
        let (stream, peer) = tokio::select! {
            accepted = accept(&listener) => accepted,
            () = &mut stop => break,
        };
        let activity = open.admit().await;
        drop(stream.set_nodelay(true));
        let stream = WatchedStream::new(stream, activity.clone());
        let tls = tls.clone();
        let app = app.clone();
        let watcher = connections.watcher();
        let shutdown_begun = shutdown.begun();
        // The handshake is part of the connection's task, so that a silent client holds nobody up.
        tokio::spawn(async move {
            let stream = tokio::select! {
                biased;
                stream = handshake(stream, tls) => stream,
                () = shutdown_begun => None,
                () = activity.evicted() => None,
            };
            if let Some(stream) = stream {
                tokio::select! {
                    biased;
                    () = serve_connection(stream, peer, app, watcher, activity.clone()) => {}
                    () = activity.evicted() => {}
                }
            }
        });
    }
    drop(listener);
    shutdown.0.send_replace(true);
    connections.shutdown().await;
}

async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    use ErrorKind::{ConnectionAborted, ConnectionRefused, ConnectionReset};
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(error) if matches!(error.kind(), ConnectionAborted | ConnectionRefused | ConnectionReset) => {
            }
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

async fn handshake(stream: WatchedStream, tls: Option<Tls>) -> Option<Box<dyn Stream>> {
    match tls {
        Some(tls) => Some(Box::new(tls.accept(stream).await?)),
        None => Some(Box::new(stream)),
    }
}

async fn serve_connection(
    stream: Box<dyn Stream>,
    peer: SocketAddr,
    app: HttpService,
    watcher: Watcher,
    activity: Arc<Activity>,
) {
    let service = hyper::service::service_fn(move |request: Request<Incoming>| {
        let mut request = request.map(Body::new);
        request.extensions_mut().insert(ConnectInfo(peer));
        let reply = app.clone().oneshot(request);
        let activity = activity.clone();
        activity.set_has_request(true);
        reply.inspect(move |_| activity.set_has_request(false))
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT)
        .serve_connection(TokioIo::new(stream), service);
    // An error here means that the client broke off or did not speak HTTP, so there is nobody to tell.
    drop(watcher.watch(connection).await);
}
