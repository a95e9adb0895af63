//! Keeps gRPC channels to Bigtable open, and adds the headers that every call needs.

use std::ops::{Range, RangeBounds};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use gcp_auth::TokenProvider;
use googleapis_tonic_google_bigtable_v2::google::bigtable::v2::PingAndWarmRequest;
use googleapis_tonic_google_bigtable_v2::google::bigtable::v2::bigtable_client::BigtableClient;
use parking_lot::{Mutex, RwLock};
use tokio::time::Instant;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use super::address::BigtableAddress;
use super::credentials;
use super::status::with_timeout;
use crate::{ErrorKind, Result, StoreError, limits};

/// Bigtable allows 100 concurrent calls on each channel, so calls are spread over several.
const CHANNELS: usize = 8;
/// Bigtable drops a connection that has been idle for 5 minutes, so channels are pinged more often than that.
const PING_INTERVAL: Duration = Duration::from_secs(180);
/// Bigtable drops every connection after an hour, so a channel is replaced at a random age in this range.
const CHANNEL_LIFE_SECONDS: Range<u64> = 35 * 60..42 * 60;
/// Bigtable is told to give up on a call after this long. The client gives up sooner if no data arrives.
const CALL_DEADLINE: Duration = Duration::from_secs(300);
const SCOPE: &str = "https://www.googleapis.com/auth/cloud-platform";

/// A pool of channels to one table, with the credentials for using it.
pub(super) struct Connection {
    address: BigtableAddress,
    random: Mutex<fastrand::Rng>,
    retry_time: Option<Duration>,
    emulator: Option<String>,
    tokens: Option<Arc<dyn TokenProvider>>,
    channels: RwLock<Vec<Channel>>,
    calls: AtomicUsize,
}

impl Connection {
    pub(super) async fn open(
        address: BigtableAddress,
        emulator: Option<String>,
        seed: u64,
        retry_time: Option<Duration>,
    ) -> Result<Arc<Self>> {
        let tokens = if emulator.is_some() { None } else { Some(credentials::find().await?) };
        let random = Mutex::new(fastrand::Rng::with_seed(seed));
        let connection = Arc::new(Self {
            address,
            random,
            retry_time,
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

    pub(super) fn address(&self) -> &BigtableAddress {
        &self.address
    }

    /// Returns for how long a failing call is retried, if that was set.
    pub(super) fn retry_time(&self) -> Option<Duration> {
        self.retry_time
    }

    /// Picks a random number from `range`, so that servers do not all retry or reconnect at the same moment.
    pub(super) fn jitter(&self, range: impl RangeBounds<u64>) -> u64 {
        self.random.lock().u64(range)
    }

    /// Returns the endpoint of one of Google's services, or that of the emulator if one is in use.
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

    /// Wraps `message` in a request that has a deadline, credentials and a routing header.
    ///
    /// Bigtable routes a call by one field of its message, so that field's name and value are repeated in a
    /// header.
    pub(super) async fn request<T>(
        &self,
        message: T,
        (field, value): (&str, &str),
    ) -> std::result::Result<Request<T>, Status> {
        let mut routing = form_urlencoded::Serializer::new(String::new()).append_pair(field, value).finish();
        if !self.address.app_profile().is_empty() {
            routing += &format!("&app_profile_id={}", self.address.app_profile());
        }
        let mut headers = vec![("x-goog-request-params", routing)];
        if let Some(tokens) = &self.tokens {
            let token = async {
                tokens
                    .token(&[SCOPE])
                    .await
                    .map_err(|error| Status::unavailable(format!("Google gave no token: {error}")))
            };
            headers.push(("authorization", format!("Bearer {}", with_timeout(0, token).await?.as_str())));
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

    /// Wraps `message` in a request about the table, and picks the next channel's client to send it with.
    pub(super) async fn call<T>(
        &self,
        message: T,
    ) -> std::result::Result<(BigtableClient<Channel>, Request<T>), Status> {
        let channel = self.channels.read()[self.calls.fetch_add(1, Ordering::Relaxed) % CHANNELS].clone();
        let client = BigtableClient::new(channel).max_decoding_message_size(2 * limits::ROW_BYTES);
        Ok((client, self.request(message, ("table_name", &self.address.table_name())).await?))
    }

    /// Pings Bigtable over `channel`. A failure is ignored here, because the next real call will report it.
    async fn warm(&self, channel: Channel) {
        let ping = PingAndWarmRequest {
            name: self.address.instance().to_owned(),
            app_profile_id: self.address.app_profile().to_owned(),
        };
        if let Ok(request) = self.request(ping, ("name", self.address.instance())).await {
            let _ = with_timeout(0, BigtableClient::new(channel).ping_and_warm(request)).await;
        }
    }
}

/// Keeps idle channels open, and replaces old channels with new ones that have been pinged first.
///
/// Calls that are in flight finish on the old channel.
async fn keep_fresh(connection: Weak<Connection>, endpoint: Endpoint) {
    let mut opened_at = [Instant::now(); CHANNELS];
    loop {
        tokio::time::sleep(PING_INTERVAL).await;
        let Some(connection) = connection.upgrade() else { return };
        for (index, opened_at) in opened_at.iter_mut().enumerate() {
            let mut channel = connection.channels.read()[index].clone();
            if opened_at.elapsed().as_secs() > connection.jitter(CHANNEL_LIFE_SECONDS) {
                channel = endpoint.connect_lazy();
                *opened_at = Instant::now();
            }
            connection.warm(channel.clone()).await;
            connection.channels.write()[index] = channel;
        }
    }
}
