//! Opens the server's port, announces its address, and stops it on a signal. `serve` and `demo` share this.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use accounts::Accounts;
use anyhow::{Context, Result, ensure};
use graph::Catalog;
use serde_json::json;
use server::{Options, Tls};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use crate::flags::values;
use crate::output::Output;
use crate::storage::Storage;

/// The time that running requests get to finish after a signal to stop.
pub(crate) const DEFAULT_GRACE_SECONDS: u64 = 10;

#[derive(clap::Args)]
pub(crate) struct ListenFlags {
    /// The address and port to listen on. Port 0 picks any free port
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:8000")]
    listen: String,
    /// The address at which clients reach the server, if it is behind a proxy that does not report this in
    /// its headers
    #[arg(long, value_name = "URL", value_parser = values::web_address)]
    public_url: Option<String>,
    /// The address of a Neuroglancer hosted elsewhere, through which users may log in and edit. May be
    /// repeated
    #[arg(long, value_name = "URL", value_parser = values::web_address)]
    viewer: Vec<String>,
    /// Serve HTTPS with the certificate chain in this PEM file
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The PEM file with the certificate's private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl ListenFlags {
    /// Opens the port. A server that does not authenticate its users may listen only on loopback.
    pub(crate) async fn bind(self, authenticates: bool) -> Result<BoundServer> {
        let mut options = Options::default();
        options.authenticates = authenticates;
        options.public_url = self.public_url;
        options.viewers = self.viewer;
        options.tls = self
            .tls_cert
            .zip(self.tls_key)
            .map(|(certificate, key)| Tls::load(&certificate, &key))
            .transpose()?;
        let failed = || format!("cannot listen on {}", self.listen);
        let addresses: Vec<_> = tokio::net::lookup_host(&self.listen).await.with_context(failed)?.collect();
        let is_loopback = addresses.iter().all(|address| address.ip().is_loopback());
        ensure!(
            is_loopback || authenticates,
            "a server without authentication may listen only on loopback, such as 127.0.0.1, not on {}",
            self.listen
        );
        if !is_loopback && options.tls.is_none() {
            graph::report(format_args!(
                "Without --tls-cert, tokens cross the network as they are, unless a proxy speaks HTTPS."
            ));
        }
        Ok(BoundServer { listener: TcpListener::bind(&*addresses).await.with_context(failed)?, options })
    }
}

/// A server that has opened its port, but does not answer requests yet.
pub(crate) struct BoundServer {
    listener: TcpListener,
    options: Options,
}

impl BoundServer {
    pub(crate) fn options_mut(&mut self) -> &mut Options {
        &mut self.options
    }

    /// Prints the addresses of the server, its tables and the app, and an invitation if there is no admin
    /// yet.
    async fn announce(&self, catalog: &Arc<Catalog>, first_page: &str, output: &Output) -> Result<()> {
        let scheme = if self.options.tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}", self.listener.local_addr()?);
        let tables = catalog.names().await?;
        let public = self.options.public_url.as_deref().unwrap_or(&url);
        let login =
            if self.options.authenticates && public.starts_with("https:") { "middleauth+" } else { "" };
        let sources: String = tables
            .iter()
            .map(|table| format!("\n  {table}: graphene://{login}{public}/segmentation/table/{table}"))
            .collect();
        let app = format!("{public}{first_page}");
        let mut text = format!("Serving at {url}{sources}\nProofread at {app}");
        let mut facts = json!({"url": url, "tables": tables, "app": app});
        if self.options.authenticates
            && let Some(code) = Accounts::new(catalog.clone()).invite_first_admin().await?
        {
            let link = format!("{public}/auth/invitation/{code}");
            text += &format!(
                "\nThere is no admin yet. Open this link, which works once, to become the first:\n  {link}"
            );
            facts["first_admin_link"] = link.into();
        }
        output.result(&text, &facts);
        Ok(())
    }

    /// Serves until a signal arrives, and then gives running requests `grace` to finish.
    ///
    /// `first_page` is the path in the app that the user is told to open.
    pub(crate) async fn serve(
        mut self,
        catalog: Arc<Catalog>,
        first_page: &str,
        grace: Duration,
        storage: &Storage,
        output: &Output,
    ) -> Result<()> {
        // With huge pages, a growing cache stalls requests for milliseconds, and takes a third more memory.
        let _ = rustix::thread::disable_transparent_huge_pages(true);
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        self.announce(&catalog, first_page, output).await?;
        self.options.mesh_cache_bytes = storage.mesh_cache_bytes();
        self.options.scratch = storage.scratch()?;
        let mut next_signal =
            async move || tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} };
        let (stopping, stopped) = tokio::sync::oneshot::channel();
        tokio::spawn(async move {
            next_signal().await;
            let _ = stopping.send(());
            // A stalled client could delay the shutdown for ever. Exiting is safe at any moment, because
            // edits are atomic.
            let _ = tokio::time::timeout(grace, next_signal()).await;
            std::process::exit(0);
        });
        let stop = async { drop(stopped.await) };
        Ok(server::serve(catalog, self.listener, self.options, stop).await?)
    }
}
