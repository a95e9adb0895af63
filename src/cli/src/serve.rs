//! `chunkedgraph serve`

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use graph::Catalog;
use serde_json::json;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use crate::{Output, Storage};

/// How long requests under way may take after a signal to stop, unless a second one comes.
const GRACE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub(crate) struct Serve {
    #[command(flatten)]
    address: Address,
    /// Let everyone read and edit. Only on loopback
    #[arg(long)]
    no_auth: bool,
}

#[derive(clap::Args)]
pub(crate) struct Address {
    /// Where to listen. Port 0 takes any free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:8000")]
    listen: String,
    /// The address that clients use, if a proxy does not report it in its headers
    #[arg(long, value_name = "URL")]
    public_url: Option<String>,
}

impl Serve {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        ensure!(self.no_auth, "there are no accounts yet, so serve needs --no-auth");
        let listener = self.address.bind().await?;
        self.address.serve(listener, storage.catalog().await?, storage, output).await
    }
}

impl Address {
    pub(crate) async fn bind(&self) -> Result<TcpListener> {
        let is_url = |url: &String| {
            ["http://", "https://"]
                .iter()
                .any(|scheme| url.strip_prefix(scheme).is_some_and(|rest| !rest.is_empty()))
        };
        ensure!(self.public_url.iter().all(is_url), "--public-url must start with http:// or https://");
        let failed = || format!("cannot listen on {}", self.listen);
        let addresses: Vec<_> = tokio::net::lookup_host(&self.listen).await.with_context(failed)?.collect();
        let is_loopback = addresses.iter().all(|address| address.ip().is_loopback());
        ensure!(
            is_loopback,
            "a server without authentication may listen only on loopback, such as 127.0.0.1, not on {}",
            self.listen
        );
        TcpListener::bind(&*addresses).await.with_context(failed)
    }

    pub(crate) async fn serve(
        self,
        listener: TcpListener,
        catalog: Arc<Catalog>,
        storage: &Storage,
        output: &Output,
    ) -> Result<()> {
        let (mut interrupt, mut terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        let (url, tables) = (format!("http://{}", listener.local_addr()?), catalog.names().await?);
        let sources: String = tables
            .iter()
            .map(|table| format!("\n  {table}: graphene://{url}/segmentation/table/{table}"))
            .collect();
        output.result(&format!("Serving at {url}{sources}"), &json!({"url": url, "tables": tables}));

        let mut options = server::Options::default();
        (options.public_url, options.mesh_cache_bytes) = (self.public_url, storage.mesh_cache_bytes());
        let mut next_signal =
            async move || tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} };
        let (stopping, stopped) = tokio::sync::oneshot::channel();
        tokio::spawn(async move {
            next_signal().await;
            let _ = stopping.send(());
            // A client may stall for ever, and ending at any moment is safe.
            let _ = tokio::time::timeout(GRACE, next_signal()).await;
            std::process::exit(0);
        });
        let stop = async { drop(stopped.await) };
        Ok(server::serve(catalog, listener, options, stop).await?)
    }
}
