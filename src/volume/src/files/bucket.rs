//! Connects to buckets and web servers.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use http::header::{ACCEPT_ENCODING, HeaderMap, HeaderValue};
use object_store::aws::AmazonS3Builder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::http::HttpBuilder;
use object_store::{ClientOptions, ObjectStore, RetryConfig};

/// The cloud libraries ask a metadata server for credentials when they find none. We allow that only if this
/// environment variable is set.
const USE_METADATA_SERVER: &str = "CHUNKEDGRAPH_CLOUD_METADATA";

fn any_is_set(names: &[&str]) -> bool {
    names.iter().any(|name| std::env::var_os(name).is_some_and(|value| !value.is_empty()))
}

fn has_google_credentials() -> bool {
    let saved = |home| Path::new(&home).join(".config/gcloud/application_default_credentials.json").exists();
    any_is_set(&["GOOGLE_APPLICATION_CREDENTIALS", "GOOGLE_SERVICE_ACCOUNT", "GOOGLE_SERVICE_ACCOUNT_KEY"])
        || std::env::var_os("HOME").is_some_and(saved)
}

fn has_aws_credentials() -> bool {
    any_is_set(&["AWS_ACCESS_KEY_ID"])
        || (any_is_set(&["AWS_WEB_IDENTITY_TOKEN_FILE"]) && any_is_set(&["AWS_ROLE_ARN"]))
}

/// Makes the client for a bucket or a web server. Returns `None` for an unknown URL scheme. Without
/// credentials, a bucket is read as a public one.
pub(super) fn connect(scheme: &str, host: &str) -> Option<object_store::Result<Arc<dyn ObjectStore>>> {
    // We accept gzip, because Google's service otherwise unzips gzipped objects and omits their length.
    let headers = HeaderMap::from_iter([(ACCEPT_ENCODING, HeaderValue::from_static("gzip"))]);
    let client = ClientOptions::new()
        .with_allow_http(true)
        .with_default_headers(headers)
        .with_timeout(Duration::from_secs(300));
    let retry =
        RetryConfig { max_retries: 5, retry_timeout: Duration::from_secs(20), ..RetryConfig::default() };
    let may_ask = any_is_set(&[USE_METADATA_SERVER]);
    fn shared(store: impl ObjectStore) -> Arc<dyn ObjectStore> {
        Arc::new(store)
    }
    Some(match scheme {
        "gs" => GoogleCloudStorageBuilder::from_env()
            .with_bucket_name(host)
            .with_skip_signature(!may_ask && !has_google_credentials())
            .with_client_options(client)
            .with_retry(retry)
            .build()
            .map(shared),
        "s3" => AmazonS3Builder::from_env()
            .with_bucket_name(host)
            .with_skip_signature(!may_ask && !has_aws_credentials())
            .with_client_options(client)
            .with_retry(retry)
            .build()
            .map(shared),
        "http" | "https" => HttpBuilder::new()
            .with_url(format!("{scheme}://{host}"))
            .with_client_options(client)
            .with_retry(retry)
            .build()
            .map(shared),
        _ => return None,
    })
}
