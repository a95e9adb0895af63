//! Everything about a request but its body.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;

use axum::extract::ConnectInfo;
use axum::http::header::LOCATION;
use axum::http::request::Parts;
use axum::http::{Extensions, HeaderMap, Method, Uri};
use graph::NodeId;
use serde::de::DeserializeOwned;

use super::error::{ApiError, Result, header_value};
use super::parameters::{self, Pairs, Source, parse_id};
use super::reply::Redirect;

/// What the server knows of its own address.
pub(crate) struct Site {
    pub public_url: Option<String>,
    pub uses_tls: bool,
}

impl Site {
    pub(crate) fn scheme(&self) -> &'static str {
        if self.uses_tls { "https" } else { "http" }
    }
}

/// The method, address and headers of a request that has found its route. Cloning it is cheap.
#[derive(Clone)]
pub(crate) struct RequestHead(Arc<Inner>);

struct Inner {
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    path_values: Pairs,
    query: Pairs,
    peer: IpAddr,
    site: Arc<Site>,
}

/// Returns the address of the other end of a request's connection.
pub(super) fn peer_of(extensions: &Extensions) -> IpAddr {
    let peer = extensions.get::<ConnectInfo<SocketAddr>>();
    peer.map_or(Ipv4Addr::UNSPECIFIED.into(), |peer| peer.ip())
}

/// Encodes a query string or a form.
pub(crate) fn encode_query(pairs: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

/// Returns a redirect to a whole URL.
pub(crate) fn redirect_to(url: &str) -> Result<Redirect> {
    Ok(Redirect { location: header_value(&LOCATION, url)?, cookie: None })
}

impl RequestHead {
    /// `uri` is the address as the client sent it. `path_values` are the parts of its path that the route names.
    pub(crate) fn new(parts: &Parts, uri: Uri, path_values: Vec<(String, String)>, site: Arc<Site>) -> Self {
        Self(Arc::new(Inner {
            method: parts.method.clone(),
            headers: parts.headers.clone(),
            query: form_urlencoded::parse(uri.query().unwrap_or("").as_bytes()).into_owned().collect(),
            peer: peer_of(&parts.extensions),
            uri,
            path_values,
            site,
        }))
    }

    pub(crate) fn method(&self) -> &Method {
        &self.0.method
    }

    pub(crate) fn path(&self) -> &str {
        self.0.uri.path()
    }

    pub(crate) fn peer(&self) -> IpAddr {
        self.0.peer
    }

    pub(crate) fn site(&self) -> &Site {
        &self.0.site
    }

    pub(crate) fn headers(&self) -> &HeaderMap {
        &self.0.headers
    }

    /// Returns a header, if it is there and is ASCII.
    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.0.headers.get(name)?.to_str().ok()
    }

    pub(crate) fn cookie(&self, name: &str) -> Option<&str> {
        // Another site on this host may have set a cookie that is not ASCII, so the header is split as bytes.
        let headers = self.0.headers.get_all("cookie").into_iter();
        headers
            .flat_map(|header| header.as_bytes().split(|&byte| byte == b';'))
            .filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='))
            .find(|pair| pair.0 == name)
            .map(|pair| pair.1)
    }

    /// Returns the part of the path that the route calls `{name}`. It is not percent-decoded, so an escaped
    /// slash can never become part of a file's path.
    pub(crate) fn path_value(&self, name: &str) -> Option<&str> {
        parameters::first(&self.0.path_values, name)
    }

    pub(crate) fn query_value(&self, name: &str) -> Option<&str> {
        parameters::first(&self.0.query, name)
    }

    pub(crate) fn parse_path<T: DeserializeOwned>(&self) -> Result<T> {
        parameters::parse(&self.0.path_values, Source::Path)
    }

    pub(crate) fn parse_query<T: DeserializeOwned>(&self) -> Result<T> {
        parameters::parse(&self.0.query, Source::Query)
    }

    /// Returns the node that the path's `{id}` names. In the name of a mesh, a colon and more follow the id.
    pub(crate) fn node(&self) -> Result<NodeId> {
        let name = self.path_value("id").expect("the route's path has an id");
        parse_id(name.split([':', '%']).next().unwrap_or("")).map(NodeId)
    }

    /// Returns the path and the query, without one parameter.
    pub(crate) fn target_without(&self, name: &str) -> String {
        let kept = self.0.query.iter().filter(|pair| pair.0 != name);
        let kept = Vec::from_iter(kept.map(|pair| (&*pair.0, &*pair.1)));
        if kept.is_empty() {
            self.path().to_owned()
        } else {
            format!("{}?{}", self.path(), encode_query(&kept))
        }
    }

    /// Returns the server's address as the client wrote it. A proxy reports that address in its headers.
    pub(crate) fn base_url(&self) -> Result<String> {
        if let Some(url) = &self.site().public_url {
            return Ok(url.trim_end_matches('/').to_owned());
        }
        // Each proxy appends its own value, so the first one is the client's.
        let first = |name| self.header(name)?.split(',').next().map(str::trim);
        let forwarded = |key: &str| {
            let mut pairs = first("forwarded")?.split(';').filter_map(|pair| pair.trim().split_once('='));
            pairs.find(|pair| pair.0.eq_ignore_ascii_case(key)).map(|pair| pair.1.trim_matches('"'))
        };
        let scheme = forwarded("proto").or(first("x-forwarded-proto")).unwrap_or(self.site().scheme());
        let host = forwarded("host").or(first("x-forwarded-host")).or(first("host"));
        let host = host.ok_or_else(|| ApiError::bad_request("the request has no Host header"))?;
        let has_port = host.rsplit_once(':').is_some_and(|(_, end)| !end.ends_with(']'));
        let port = first("x-forwarded-port")
            .filter(|&port| !has_port && !matches!((scheme, port), ("http", "80") | ("https", "443")));
        let port = port.map(|port| format!(":{port}")).unwrap_or_default();
        let prefix = first("x-forwarded-prefix").unwrap_or("").trim_end_matches('/');
        Ok(format!("{scheme}://{host}{port}{prefix}"))
    }

    /// Returns a redirect to a path on this server.
    pub(crate) fn redirect(&self, path: &str) -> Result<Redirect> {
        redirect_to(&(self.base_url()? + path))
    }

    /// Returns the error which says that the path names no file.
    pub(crate) fn no_such_file(&self) -> ApiError {
        ApiError::not_found(format!("there is no file {}", self.path()))
    }
}
