//! The services that all requests share.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use accounts::Accounts;
use graph::Catalog;
use meshing::MeshService;
use parking_lot::Mutex;
use utoipa::openapi::OpenApi;

use crate::auth::Authorizer;
use crate::feed::Feeds;
use crate::http::connections;
use crate::http::head::Site;
use crate::http::limits::Limits;
use crate::http::listener::Shutdown;
use crate::http::metrics::Metrics;
use crate::http::pool::Pools;
use crate::http::spool::Spools;
use crate::options::Options;

/// The state of the router, which a handler gets with `State(app): State<AppState>`.
pub(crate) type AppState = Arc<App>;

pub(crate) struct App {
    pub catalog: Arc<Catalog>,
    pub accounts: Arc<Accounts>,
    pub authorizer: Authorizer,
    pub annotations: synapses::Annotations,
    pub meshes: Arc<MeshService>,
    pub feeds: Feeds,
    pub site: Arc<Site>,
    pub limits: Limits,
    pub pools: Pools,
    pub spools: Spools,
    /// The tables whose logs may have operations that are not indexed yet.
    pub unindexed: Mutex<BTreeSet<String>>,
    pub metrics: Arc<Metrics>,
    pub shutdown: Shutdown,
    /// The OpenAPI document, which is built when it is first asked for.
    pub api: LazyLock<OpenApi>,
    pub options: Options,
}

impl App {
    pub(crate) fn new(catalog: Arc<Catalog>, options: Options, describe_api: fn() -> OpenApi) -> AppState {
        let accounts = Arc::new(Accounts::new(catalog.clone()));
        Arc::new(Self {
            authorizer: Authorizer::new(
                accounts.clone(),
                catalog.clone(),
                options.authenticates,
                options.viewers.clone(),
                options.rate_limit,
            ),
            annotations: synapses::Annotations::new(catalog.clone(), options.scratch.clone()),
            meshes: MeshService::new(options.mesh_cache_bytes),
            feeds: Feeds::default(),
            site: Arc::new(Site { public_url: options.public_url.clone(), uses_tls: options.tls.is_some() }),
            limits: Limits::new(options.most_requests.into(), connections::limit() / 2),
            pools: Pools::new(options.read_deadline),
            spools: Spools::new(options.scratch.clone()),
            unindexed: Mutex::default(),
            metrics: Arc::new(Metrics::new()),
            shutdown: Shutdown::default(),
            api: LazyLock::new(describe_api),
            catalog,
            accounts,
            options,
        })
    }
}
