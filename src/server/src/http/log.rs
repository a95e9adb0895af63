//! Request ids, and the log on standard error.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use axum::http::{HeaderMap, HeaderName, HeaderValue, Request, StatusCode};
use graph::Timestamp;
use serde_json::{Map, Value};
use tower_http::request_id::{MakeRequestId, RequestId};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;

use super::head::RequestHead;
use crate::wire::time::text_time;

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const LONGEST_ID: usize = 128;

/// Numbers the requests that come without an id.
#[derive(Clone)]
pub(super) struct RequestCounter(Arc<AtomicU64>);

impl RequestCounter {
    pub(super) fn new() -> Self {
        // A random start keeps the ids of several servers apart.
        Self(Arc::new(RandomState::new().hash_one(std::process::id()).into()))
    }
}

impl MakeRequestId for RequestCounter {
    fn make_request_id<B>(&mut self, _: &Request<B>) -> Option<RequestId> {
        let id = format!("{:016x}", self.0.fetch_add(1, Ordering::Relaxed));
        id.try_into().ok().map(RequestId::new)
    }
}

/// Removes an id from a client or a proxy that is not fit for the log, so that the request gets a new one.
pub(super) fn remove_unusable_id(headers: &mut HeaderMap) {
    let is_usable = |id: &HeaderValue| (1..=LONGEST_ID).contains(&id.len()) && id.to_str().is_ok();
    if !headers.get(REQUEST_ID).is_none_or(is_usable) {
        headers.remove(REQUEST_ID);
    }
}

/// The route that answered a request. The router puts this in the response, for the log and the metrics.
#[derive(Clone)]
pub(crate) struct MatchedRoute {
    /// The method and the path's pattern.
    pub name: Arc<String>,
    pub head: RequestHead,
}

/// What the log says of a request, apart from its route, its status and its duration.
#[derive(Clone)]
pub(super) struct RequestSummary {
    pub time: Timestamp,
    pub id: Option<HeaderValue>,
    pub peer: IpAddr,
    /// The message of a failure that is the server's fault.
    pub error: Option<String>,
}

impl RequestSummary {
    pub(super) fn log(&self, route: Option<&MatchedRoute>, status: StatusCode, took: Duration) {
        // Paths and queries may hold tokens, so only the parts that cannot are written.
        let path_value = |name| route?.head.path_value(name);
        macro_rules! log_at {
            ($level:expr) => {
                tracing::event!(
                    $level,
                    time = text_time(self.time),
                    request_id = self.id.as_ref().and_then(|id| id.to_str().ok()),
                    route = route.map(|route| route.name.as_str()),
                    table = path_value("table"),
                    id = path_value("id"),
                    peer = %self.peer,
                    status = status.as_u16(),
                    ms = took.as_micros() as f64 / 1e3,
                    error = self.error.as_deref(),
                )
            };
        }
        if status.is_server_error() { log_at!(Level::ERROR) } else { log_at!(Level::INFO) }
    }
}

/// Sends this crate's events to standard error, unless the program has set a subscriber of its own.
pub(crate) fn install_subscriber() {
    let lines = tracing_subscriber::fmt::layer()
        .event_format(LineFormat)
        .with_writer(std::io::stderr)
        // Reporting a failed write would panic if standard error is closed.
        .log_internal_errors(false);
    let own_events = Targets::new().with_target(env!("CARGO_CRATE_NAME"), Level::INFO);
    drop(tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(lines).with(own_events),
    ));
}

/// Writes a message as a plain line, and any other event as a line of JSON. A field with no value is null,
/// so that every line about a request has the same keys.
struct LineFormat;

impl<S, N> FormatEvent<S, N> for LineFormat
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(&self, _: &FmtContext<S, N>, mut writer: Writer, event: &Event) -> fmt::Result {
        let mut fields = JsonFields(event.fields().map(|field| (field.name().into(), Value::Null)).collect());
        event.record(&mut fields);
        match fields.0.get("message") {
            Some(Value::String(message)) => writeln!(writer, "{message}"),
            _ => writeln!(writer, "{}", Value::Object(fields.0)),
        }
    }
}

struct JsonFields(Map<String, Value>);

impl Visit for JsonFields {
    fn record_u64(&mut self, field: &Field, value: u64) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}
