//! Connects to buckets and web servers.

use std::time::Duration;

use object_store::aws::AmazonS3ConfigKey;
use object_store::gcp::GoogleConfigKey;
use object_store::http::HttpBuilder;
use object_store::{ClientConfigKey, ObjectStore, RetryConfig};
use parking_lot::Mutex;

use super::credentials;
use super::transport::Connector;

const CLIENT_SETTINGS: [(ClientConfigKey, &str); 2] =
    [(ClientConfigKey::AllowHttp, "true"), (ClientConfigKey::Timeout, "300s")];

static RETRY_TIME: Mutex<Option<Duration>> = Mutex::new(None);

/// Makes the buckets and web servers that this process opens from now on retry a failing request for `time`.
///
/// Without this, a request is given up after six tries, which suits a server whose client is waiting.
pub fn retry_remote_files_for(time: Duration) {
    *RETRY_TIME.lock() = Some(time);
}

/// A bucket or a web server.
pub(super) struct Remote {
    pub store: Box<dyn ObjectStore>,
    /// The scheme and the host.
    pub origin: String,
    /// If requests carry no credentials, this says so, and says how to give some.
    pub anonymous: Option<String>,
}

impl Remote {
    /// Makes the client for a bucket or a web server. Returns `None` for an unknown URL scheme.
    pub(super) fn connect(scheme: &str, host: &str) -> Option<object_store::Result<Self>> {
        let origin = format!("{scheme}://{host}");
        let (max_retries, retry_timeout) =
            RETRY_TIME.lock().map_or((5, Duration::from_secs(20)), |time| (usize::MAX, time));
        let retry = RetryConfig { max_retries, retry_timeout, ..RetryConfig::default() };
        fn boxed(store: impl ObjectStore) -> Box<dyn ObjectStore> {
            Box::new(store)
        }
        let settings = CLIENT_SETTINGS.into_iter();
        let (store, anonymous) = match scheme {
            "gs" => {
                let (builder, anonymous) = credentials::google(host);
                let project =
                    std::env::var("GOOGLE_CLOUD_QUOTA_PROJECT").ok().filter(|_| anonymous.is_none());
                let billing_project = project.and_then(|project| project.try_into().ok());
                let builder = settings
                    .fold(builder, |builder, (key, value)| {
                        builder.with_config(GoogleConfigKey::Client(key), value)
                    })
                    .with_http_connector(Connector { billing_project, ..Connector::default() });
                (builder.with_retry(retry).build().map(boxed), anonymous)
            }
            "s3" => {
                let (builder, anonymous) = credentials::aws(host);
                let builder = settings
                    .fold(builder, |builder, (key, value)| {
                        builder.with_config(AmazonS3ConfigKey::Client(key), value)
                    })
                    .with_http_connector(Connector::default());
                (builder.with_retry(retry).build().map(boxed), anonymous)
            }
            "http" | "https" => {
                let builder = settings
                    .fold(HttpBuilder::new().with_url(&origin), |builder, (key, value)| {
                        builder.with_config(key, value)
                    })
                    .with_http_connector(Connector { is_web_server: true, ..Connector::default() });
                let anonymous = "web servers are read without logging in".to_owned();
                (builder.with_retry(retry).build().map(boxed), Some(anonymous))
            }
            _ => return None,
        };
        Some(store.map(|store| Self { store, origin, anonymous }))
    }
}
