//! The settings of a server.

use std::path::PathBuf;
use std::time::Duration;

use analysis::nblast::Scoring;

use crate::auth::Provider;
use crate::http::tls::Tls;

/// The settings of a server. Start from [`Options::default`], and change the fields that you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The address at which clients reach the server. Without it, the headers of each request are used.
    pub public_url: Option<String>,
    /// The memory for cached mesh fragments, in bytes.
    pub mesh_cache_bytes: u64,
    /// Whether callers need a token or a session. If not, everyone may do everything, so the listener must be on
    /// loopback.
    pub authenticates: bool,
    /// The addresses of viewers that are hosted elsewhere and may act for our users.
    pub viewers: Vec<String>,
    /// An OpenID Connect provider through which users may log in.
    pub provider: Option<Provider>,
    /// How many requests each user may send in a second, on average.
    pub rate_limit: u32,
    /// A certificate. With one, the server speaks HTTPS.
    pub tls: Option<Tls>,
    /// A folder for large temporary files. The default is the system's.
    pub scratch: Option<PathBuf>,
    /// How NBLAST scores neurons, unless a request says otherwise.
    pub scoring: Scoring,
    /// How many edits and quick reads are worked on at once. Each has a thread, and further ones get status 503.
    pub most_requests: u16,
    /// How long an analysis or a query may take, with its wait for a thread, before it is stopped.
    pub read_deadline: Duration,
    /// Whether every request is logged. Otherwise only those that get a 5xx status are.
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
            scoring: Scoring::formula(Scoring::DEFAULT_SIGMA_NM),
            most_requests: 256,
            read_deadline: Duration::from_secs(300),
            logs_requests: false,
        }
    }
}
