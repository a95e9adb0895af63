//! `chunkedgraph serve` runs the HTTP server for all tables.

use std::path::PathBuf;
use std::time::Duration;

use analysis::nblast::Scoring;
use anyhow::Result;
use server::{Options, Provider};

use crate::input_files::parse_file;
use crate::listen::{DEFAULT_GRACE_SECONDS, ListenFlags};
use crate::output::Output;
use crate::storage::Storage;

/// The secret comes from the environment, because every user of the machine can see a process's flags.
const CLIENT_SECRET: &str = "CHUNKEDGRAPH_OIDC_SECRET";

#[derive(clap::Args)]
pub(crate) struct Serve {
    #[command(flatten)]
    address: ListenFlags,
    /// Turn off logins, so that anyone can read and edit. The server may then listen only on a loopback
    /// address such as 127.0.0.1
    #[arg(long, conflicts_with = "oidc_issuer")]
    no_auth: bool,
    /// Let users log in through this OpenID Connect provider. Put the client secret in the environment
    /// variable CHUNKEDGRAPH_OIDC_SECRET
    #[arg(long, value_name = "URL", requires = "oidc_client_id")]
    oidc_issuer: Option<String>,
    /// The client id under which this server is registered with that provider
    #[arg(long, value_name = "ID", requires = "oidc_issuer")]
    oidc_client_id: Option<String>,
    /// The number of requests that each user may send per second. A burst may be ten times as many
    #[arg(long, value_name = "N", default_value_t = Options::default().rate_limit, value_parser = clap::value_parser!(u32).range(1..))]
    rate_limit: u32,
    /// The number of edits and quick reads that the server works on at once. Further ones are told to try again
    #[arg(long, value_name = "N", default_value_t = Options::default().most_requests, value_parser = clap::value_parser!(u16).range(2..=400))]
    max_requests: u16,
    /// How long an analysis or a query may take before it is stopped
    #[arg(long, value_name = "SECONDS", default_value_t = Options::default().read_deadline.as_secs(), value_parser = clap::value_parser!(u64).range(1..=86_400))]
    read_deadline: u64,
    /// Log every request, instead of only those that fail with a server error
    #[arg(long)]
    log_requests: bool,
    /// How long running requests get to finish after a signal to stop. A second signal stops the server at
    /// once
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_GRACE_SECONDS)]
    grace: u64,
    /// A CSV file with the score matrix for NBLAST. Without one, matches are scored by a formula
    #[arg(long, value_name = "FILE")]
    nblast_matrix: Option<PathBuf>,
}

impl Serve {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let mut bound = self.address.bind(!self.no_auth).await?;
        let options = bound.options_mut();
        options.rate_limit = self.rate_limit;
        options.most_requests = self.max_requests;
        options.read_deadline = Duration::from_secs(self.read_deadline);
        options.logs_requests = self.log_requests;
        if let Some(path) = &self.nblast_matrix {
            options.scoring = parse_file(path, Scoring::from_csv)?;
        }
        if let Some((issuer, client_id)) = self.oidc_issuer.zip(self.oidc_client_id) {
            options.provider = Some(Provider::new(&issuer, client_id, std::env::var(CLIENT_SECRET).ok())?);
        }
        bound.serve(storage.catalog().await?, "/app", Duration::from_secs(self.grace), storage, output).await
    }
}
