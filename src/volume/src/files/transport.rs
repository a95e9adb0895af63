//! Adapts HTTP requests and replies to what real buckets and web servers do.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, AUTHORIZATION, CONTENT_ENCODING, CONTENT_LENGTH, RANGE};
use http::{HeaderValue, Method};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
    ReqwestConnector,
};

use super::gzip::gunzip;

/// A host that has never answered is given up after this long, because its address is probably mistyped.
const FIRST_CONTACT: Duration = Duration::from_secs(5);

/// Makes the HTTP client for one bucket or web server.
#[derive(Clone, Debug, Default)]
pub(super) struct Connector {
    /// A web server may compress a reply on the fly, and it then ignores the range that was asked for.
    pub is_web_server: bool,
    /// The Google project that pays for reading a requester-pays bucket.
    pub billing_project: Option<HeaderValue>,
}

#[derive(Debug)]
struct Transport {
    client: HttpClient,
    settings: Connector,
    has_answered: AtomicBool,
    first_try: OnceLock<Instant>,
}

impl Transport {
    async fn execute(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let first_try = self.first_try.get_or_init(Instant::now);
        let reply = self.client.execute(request).await;
        let has_answered = self.has_answered.fetch_or(reply.is_ok(), Relaxed);
        reply.map_err(|error| match !has_answered && first_try.elapsed() > FIRST_CONTACT {
            // The library does not retry this kind of error.
            true => HttpError::new(HttpErrorKind::Unknown, error),
            false => error,
        })
    }
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Transport {
            client: ReqwestConnector::default().connect(options)?,
            settings: self.clone(),
            has_answered: AtomicBool::new(false),
            first_try: OnceLock::new(),
        }))
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let Connector { is_web_server, billing_project } = &self.settings;
        let is_read = request.method() == Method::GET;
        let is_listing = request.uri().query().is_some();
        let headers = request.headers_mut();
        // Google's service would otherwise unzip a gzipped object before sending it.
        if is_read && !is_listing && !(*is_web_server && headers.contains_key(RANGE)) {
            headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
        }
        // The requests that fetch a token use this client too, and carry none.
        if let Some(project) = billing_project.as_ref().filter(|_| headers.contains_key(AUTHORIZATION)) {
            headers.insert("x-goog-user-project", project.clone());
        }

        let reply = self.execute(request).await?;
        let is_success = reply.status().is_success();
        if is_success && (!is_read || reply.headers().contains_key(CONTENT_LENGTH)) {
            return Ok(reply);
        }
        // The library insists on a length, which a chunked reply lacks, and on plain text in an error.
        let (mut head, body) = reply.into_parts();
        let mut body = body.bytes().await?;
        if !is_success {
            if head.headers.remove(CONTENT_ENCODING).is_some() {
                body = gunzip(&body).unwrap_or_default();
            }
            body = Bytes::from(String::from_utf8_lossy(&body).into_owned());
        }
        head.headers.insert(CONTENT_LENGTH, body.len().into());
        Ok(HttpResponse::from_parts(head, body.into()))
    }
}
