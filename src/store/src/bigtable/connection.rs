//! Channels to the service, and the headers that every call needs.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use gcp_auth::{ConfigDefaultCredentials, CustomServiceAccount, MetadataServiceAccount, TokenProvider};
use googleapis_tonic_google_bigtable_v2::google::bigtable::v2::PingAndWarmRequest;
use googleapis_tonic_google_bigtable_v2::google::bigtable::v2::bigtable_client::BigtableClient;
use parking_lot::{Mutex, RwLock};
use tokio::time::Instant;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use super::BigtableAddress;
use super::retry::answered;
use crate::{ErrorKind, Result, StoreError, limits};

/// The service allows 100 calls at a time on each.
const CHANNELS: usize = 8;
/// It drops a connection after 5 idle minutes, and any after an hour.
const PING_INTERVAL: Duration = Duration::from_secs(180);
const CHANNEL_LIFE_SECONDS: std::ops::Range<u64> = 35 * 60..42 * 60;
/// The service gives up on a call after this long. We give up sooner if it is silent.
const CALL_DEADLINE: Duration = Duration::from_secs(300);
const SCOPE: &str = "https://www.googleapis.com/auth/cloud-platform";

pub(super) struct Connection {
    pub(super) address: BigtableAddress,
    pub(super) random: Mutex<fastrand::Rng>,
    emulator: Option<String>,
    tokens: Option<Arc<dyn TokenProvider>>,
    channels: RwLock<Vec<Channel>>,
    calls: AtomicUsize,
}

/// Unlike the library's own search, this asks a metadata server only when told to.
async fn credentials() -> Result<Arc<dyn TokenProvider>> {
    let failed = |cause: &dyn std::fmt::Display| {
        StoreError::new(ErrorKind::Unavailable, format!("Google credentials cannot be used: {cause}"))
    };
    if let Some(account) = CustomServiceAccount::from_env()
        .map_err(|error| failed(&format!("GOOGLE_APPLICATION_CREDENTIALS: {error}")))?
    {
        return Ok(Arc::new(account));
    }
    if std::env::var_os("CHUNKEDGRAPH_CLOUD_METADATA").is_some_and(|value| !value.is_empty()) {
        return Ok(Arc::new(MetadataServiceAccount::new().await.map_err(|error| failed(&error))?));
    }
    let advice = "set GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`, or on Google's machines set CHUNKEDGRAPH_CLOUD_METADATA=1";
    Ok(Arc::new(
        ConfigDefaultCredentials::new().await.map_err(|error| failed(&format!("{error}; {advice}")))?,
    ))
}

impl Connection {
    pub(super) async fn open(
        address: BigtableAddress,
        emulator: Option<String>,
        seed: u64,
    ) -> Result<Arc<Self>> {
        let tokens = if emulator.is_some() { None } else { Some(credentials().await?) };
        let random = Mutex::new(fastrand::Rng::with_seed(seed));
        let connection = Arc::new(Self {
            address,
            random,
            emulator,
            tokens,
            channels: RwLock::default(),
            calls: AtomicUsize::new(0),
        });
        let endpoint = connection.endpoint("bigtable.googleapis.com")?;
        *connection.channels.write() = (0..CHANNELS).map(|_| endpoint.connect_lazy()).collect();
        tokio::spawn(keep_fresh(Arc::downgrade(&connection), endpoint));
        Ok(connection)
    }

    pub(super) fn endpoint(&self, service: &str) -> Result<Endpoint> {
        let endpoint = match &self.emulator {
            Some(host) => Endpoint::from_shared(format!("http://{host}")),
            None => Endpoint::from_shared(format!("https://{service}"))
                .and_then(|endpoint| endpoint.tls_config(ClientTlsConfig::new().with_native_roots())),
        };
        let failed = |error| {
            StoreError::new(
                ErrorKind::Unavailable,
                format!("{} cannot be used: {error}", self.emulator.as_deref().unwrap_or(service)),
            )
        };
        let endpoint = endpoint.map_err(failed)?.connect_timeout(Duration::from_secs(5));
        Ok(endpoint
            .http2_keep_alive_interval(Duration::from_secs(30))
            .keep_alive_timeout(Duration::from_secs(10)))
    }

    /// The service routes a call by one field of its message, which must be repeated in a header.
    pub(super) async fn request<T>(
        &self,
        message: T,
        (field, value): (&str, &str),
    ) -> std::result::Result<Request<T>, Status> {
        let mut routing = form_urlencoded::Serializer::new(String::new()).append_pair(field, value).finish();
        if !self.address.app_profile.is_empty() {
            routing += &format!("&app_profile_id={}", self.address.app_profile);
        }
        let mut headers = vec![("x-goog-request-params", routing)];
        if let Some(tokens) = &self.tokens {
            let token = async {
                tokens
                    .token(&[SCOPE])
                    .await
                    .map_err(|error| Status::unavailable(format!("Google gave no token: {error}")))
            };
            headers.push(("authorization", format!("Bearer {}", answered(0, token).await?.as_str())));
        }
        let mut request = Request::new(message);
        request.set_timeout(CALL_DEADLINE);
        for (name, value) in headers {
            request.metadata_mut().insert(
                name,
                value.parse().map_err(|_| Status::invalid_argument(format!("{name} is not ASCII")))?,
            );
        }
        Ok(request)
    }

    /// A request about our table, and the next channel's client to send it with.
    pub(super) async fn call<T>(
        &self,
        message: T,
    ) -> std::result::Result<(BigtableClient<Channel>, Request<T>), Status> {
        let channel = self.channels.read()[self.calls.fetch_add(1, Ordering::Relaxed) % CHANNELS].clone();
        let client = BigtableClient::new(channel).max_decoding_message_size(2 * limits::ROW_BYTES);
        Ok((client, self.request(message, ("table_name", &self.address.table_name())).await?))
    }

    /// A failure is left for the next real call to find.
    async fn warm(&self, channel: Channel) {
        let ping = PingAndWarmRequest {
            name: self.address.instance.clone(),
            app_profile_id: self.address.app_profile.clone(),
        };
        if let Ok(request) = self.request(ping, ("name", &self.address.instance)).await {
            let _ = answered(0, BigtableClient::new(channel).ping_and_warm(request)).await;
        }
    }
}

/// Keeps idle channels open, and replaces old ones with warm new ones. Calls under way end on the old.
async fn keep_fresh(connection: Weak<Connection>, endpoint: Endpoint) {
    let mut born = [Instant::now(); CHANNELS];
    loop {
        tokio::time::sleep(PING_INTERVAL).await;
        let Some(connection) = connection.upgrade() else { return };
        for (index, born) in born.iter_mut().enumerate() {
            let mut channel = connection.channels.read()[index].clone();
            if born.elapsed().as_secs() > connection.random.lock().u64(CHANNEL_LIFE_SECONDS) {
                (channel, *born) = (endpoint.connect_lazy(), Instant::now());
            }
            connection.warm(channel.clone()).await;
            connection.channels.write()[index] = channel;
        }
    }
}
