//! `chunkedgraph serve`

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use accounts::Accounts;
use anyhow::{Context, Result, ensure};
use graph::Catalog;
use serde_json::json;
use server::{Options, Provider, Tls};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use crate::{Output, Storage, values};

const USUAL_GRACE_SECONDS: u64 = 10;
/// Not a flag, which every user of the machine could read.
const CLIENT_SECRET: &str = "CHUNKEDGRAPH_OIDC_SECRET";

#[derive(clap::Args)]
pub(crate) struct Serve {
    #[command(flatten)]
    address: Address,
    /// Let everyone read and edit. Only on loopback
    #[arg(long, conflicts_with = "oidc_issuer")]
    no_auth: bool,
    /// Let users log in at this OpenID Connect provider. The client's secret goes in CHUNKEDGRAPH_OIDC_SECRET
    #[arg(long, value_name = "URL", requires = "oidc_client_id")]
    oidc_issuer: Option<String>,
    /// What the provider knows this server by
    #[arg(long, value_name = "ID", requires = "oidc_issuer")]
    oidc_client_id: Option<String>,
    /// Requests a second for each user. Ten seconds' worth may come at once
    #[arg(long, value_name = "N", default_value_t = Options::default().rate_limit, value_parser = clap::value_parser!(u32).range(1..))]
    rate_limit: u32,
    /// Requests that are worked on at once. More are told to try again
    #[arg(long, value_name = "N", default_value_t = Options::default().most_requests, value_parser = clap::value_parser!(u16).range(2..=400))]
    max_requests: u16,
    /// Log every request, and not only those that the server fails
    #[arg(long)]
    log_requests: bool,
    /// How long requests under way may take after a signal to stop, unless a second one comes
    #[arg(long, value_name = "SECONDS", default_value_t = USUAL_GRACE_SECONDS)]
    grace: u64,
    /// A score matrix for NBLAST, as CSV. Without one, a formula scores
    #[arg(long, value_name = "FILE")]
    nblast_matrix: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct Address {
    /// Where to listen. Port 0 takes any free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:8000")]
    listen: String,
    /// The address that clients use, if a proxy does not report it in its headers
    #[arg(long, value_name = "URL", value_parser = values::web_address)]
    public_url: Option<String>,
    /// A Neuroglancer hosted elsewhere that may log users in and edit. May be repeated
    #[arg(long, value_name = "URL", value_parser = values::web_address)]
    viewer: Vec<String>,
    /// Speak HTTPS, with this certificate chain in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's key, in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl Serve {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let mut bound = self.address.bind(!self.no_auth).await?;
        bound.options.rate_limit = self.rate_limit;
        (bound.options.most_requests, bound.options.logs_requests) = (self.max_requests, self.log_requests);
        bound.grace = Duration::from_secs(self.grace);
        if let Some(path) = &self.nblast_matrix {
            bound.options.scoring = crate::neurons::parsed(path, analysis::nblast::Scoring::from_csv)?;
        }
        if let Some((issuer, client_id)) = self.oidc_issuer.zip(self.oidc_client_id) {
            bound.options.provider =
                Some(Provider::new(&issuer, client_id, std::env::var(CLIENT_SECRET).ok())?);
        }
        bound.serve(storage.catalog().await?, storage, output).await
    }
}

impl Address {
    pub(crate) async fn bind(self, authenticates: bool) -> Result<Bound> {
        let mut options = Options::default();
        (options.authenticates, options.public_url, options.viewers) =
            (authenticates, self.public_url, self.viewer);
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
        Ok(Bound {
            listener: TcpListener::bind(&*addresses).await.with_context(failed)?,
            options,
            grace: Duration::from_secs(USUAL_GRACE_SECONDS),
            first_page: "/app".into(),
        })
    }
}

/// A server that has its port, and does not answer yet.
pub(crate) struct Bound {
    listener: TcpListener,
    options: Options,
    grace: Duration,
    /// The path that people are pointed to.
    pub(crate) first_page: String,
}

impl Bound {
    async fn announce(&self, catalog: &Arc<Catalog>, output: &Output) -> Result<()> {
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
        let app = format!("{public}{}", self.first_page);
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

    pub(crate) async fn serve(
        mut self,
        catalog: Arc<Catalog>,
        storage: &Storage,
        output: &Output,
    ) -> Result<()> {
        // With huge pages, a growing cache stalls requests for milliseconds, and takes a third more memory.
        let _ = rustix::thread::disable_transparent_huge_pages(true);
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        self.announce(&catalog, output).await?;
        (self.options.mesh_cache_bytes, self.options.scratch) =
            (storage.mesh_cache_bytes(), storage.scratch()?);
        let mut next_signal =
            async move || tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} };
        let (stopping, stopped) = tokio::sync::oneshot::channel();
        tokio::spawn(async move {
            next_signal().await;
            let _ = stopping.send(());
            // A client may stall for ever, and ending at any moment is safe.
            let _ = tokio::time::timeout(self.grace, next_signal()).await;
            std::process::exit(0);
        });
        let stop = async { drop(stopped.await) };
        Ok(server::serve(catalog, self.listener, self.options, stop).await?)
    }
}
