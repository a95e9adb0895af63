//! Adapts HTTP requests and replies to what real buckets and web servers do.

use async_trait::async_trait;
use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, RANGE};
use http::{HeaderValue, Method};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpRequest, HttpResponse, HttpService, ReqwestConnector,
};

use super::gzip::gunzip;

/// Makes the HTTP client for one bucket or web server.
#[derive(Clone, Debug, Default)]
pub(super) struct Connector {
    /// A web server may compress a reply on the fly, and it then ignores the range that was asked for.
    pub is_web_server: bool,
    /// The Google project that pays for reading a requester-pays bucket.
    pub billing_project: Option<HeaderValue>,
}

#[derive(Debug)]
struct Transport(HttpClient, Connector);

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Transport(ReqwestConnector::default().connect(options)?, self.clone())))
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let Self(client, Connector { is_web_server, billing_project }) = self;
        let is_read = request.method() == Method::GET;
        let is_listing = request.uri().query().is_some();
        let headers = request.headers_mut();
        // Google's service would otherwise unzip a gzipped object before sending it.
        if is_read && !is_listing && !(*is_web_server && headers.contains_key(RANGE)) {
            headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
        }
        if let Some(project) = billing_project {
            headers.insert("x-goog-user-project", project.clone());
        }

        let reply = client.execute(request).await?;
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
