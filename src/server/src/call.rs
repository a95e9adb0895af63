//! A request that has found its route: its path's values, who sent it, and its table.

use std::sync::Arc;

use accounts::{ANONYMOUS, Identity, Role};
use graph::{Graph, NodeId, UserId};

use crate::Server;
use crate::error::{ApiError, Result};
use crate::request::{Request, id_in_path};

#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) server: Arc<Server>,
    pub(crate) request: Request,
    /// `None` for nobody, and for everybody on a server without authentication.
    pub(crate) caller: Option<Arc<Identity>>,
    values: Vec<(String, String)>,
    graph: Option<Arc<Graph>>,
}

impl Call {
    pub(crate) fn new(server: Arc<Server>, request: Request, values: Vec<(String, String)>) -> Self {
        Self { server, request, caller: None, values, graph: None }
    }

    pub(crate) async fn open_table(&mut self) -> Result<()> {
        if let Some(name) = self.value("table") {
            self.graph = Some(self.server.catalog.open(name).await?);
        }
        Ok(())
    }

    pub(crate) fn graph(&self) -> &Arc<Graph> {
        self.graph.as_ref().expect("the route's path names a table")
    }

    pub(crate) fn annotations(&self) -> Arc<synapses::Tables> {
        self.server.annotations.of(self.graph())
    }

    pub(crate) fn value(&self, name: &str) -> Option<&str> {
        self.values.iter().find(|pair| pair.0 == name).map(|pair| &*pair.1)
    }

    pub(crate) fn part(&self, name: &str) -> &str {
        self.value(name).expect("the route's path has this name")
    }

    pub(crate) fn number(&self, name: &str) -> Result<u64> {
        id_in_path(self.part(name))
    }

    /// The names of meshes go on after the id, with a colon.
    pub(crate) fn node(&self) -> Result<NodeId> {
        id_in_path(self.part("id").split([':', '%']).next().unwrap_or("")).map(NodeId)
    }

    pub(crate) fn user(&self) -> UserId {
        self.caller.as_ref().map_or(ANONYMOUS, |caller| caller.user.id)
    }

    /// For routes that make no sense without accounts.
    pub(crate) fn identity(&self) -> Result<&Identity> {
        self.caller
            .as_deref()
            .ok_or_else(|| ApiError::bad("this server runs with --no-auth, so nobody is logged in"))
    }

    pub(crate) fn has(&self, role: Role, table: &str) -> bool {
        !self.server.options.authenticates
            || self.caller.as_ref().is_some_and(|caller| caller.role_on(table) >= Some(role))
    }

    pub(crate) fn require(&self, role: Role, table: &str) -> Result<()> {
        if self.has(role, table) { Ok(()) } else { Err(crate::auth::missing(self, role, table)) }
    }

    /// Our address as the client wrote it, which a proxy reports in its headers.
    pub(crate) fn own_url(&self) -> Result<String> {
        let options = &self.server.options;
        if let Some(url) = &options.public_url {
            return Ok(url.trim_end_matches('/').to_owned());
        }
        // Each proxy appends its own, so the first is the client's.
        let first = |name| self.request.header(name)?.split(',').next().map(str::trim);
        let forwarded = |key: &str| {
            let mut pairs = first("forwarded")?.split(';').filter_map(|pair| pair.trim().split_once('='));
            pairs.find(|pair| pair.0.eq_ignore_ascii_case(key)).map(|pair| pair.1.trim_matches('"'))
        };
        let own_scheme = if options.tls.is_some() { "https" } else { "http" };
        let scheme = forwarded("proto").or(first("x-forwarded-proto")).unwrap_or(own_scheme);
        let host = forwarded("host").or(first("x-forwarded-host")).or(first("host"));
        let host = host.ok_or_else(|| ApiError::bad("the request has no Host header"))?;
        let has_port = host.rsplit_once(':').is_some_and(|(_, end)| !end.ends_with(']'));
        let port = first("x-forwarded-port")
            .filter(|&port| !has_port && !matches!((scheme, port), ("http", "80") | ("https", "443")));
        let port = port.map(|port| format!(":{port}")).unwrap_or_default();
        Ok(format!(
            "{scheme}://{host}{port}{}",
            first("x-forwarded-prefix").unwrap_or("").trim_end_matches('/')
        ))
    }
}
