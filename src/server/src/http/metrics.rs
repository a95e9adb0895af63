//! Counts and times of requests, for Prometheus.

use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

const BUCKET_SECONDS: [f64; 9] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0];

/// One histogram for each value of one label.
type Histograms<Label> = Family<[(&'static str, Label); 1], Histogram>;

pub(crate) struct Metrics {
    registry: Registry,
    by_status: Histograms<u16>,
    by_route: Histograms<Arc<String>>,
    in_progress: Gauge,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        // Only the count and the sum are wanted for each status, so this histogram has no buckets.
        let by_status = Histograms::new_with_constructor(|| Histogram::new([]));
        let by_route = Histograms::new_with_constructor(|| Histogram::new(BUCKET_SECONDS));
        let in_progress = Gauge::default();
        let mut registry = Registry::with_prefix("chunkedgraph");
        registry.register("request_seconds", "Time taken to answer requests, by status", by_status.clone());
        registry.register("route_seconds", "Time taken to answer requests, by route", by_route.clone());
        registry.register("requests_in_progress", "Requests that are being worked on", in_progress.clone());
        Self { registry, by_status, by_route, in_progress }
    }

    pub(super) fn observe(&self, route: Option<&Arc<String>>, status: StatusCode, took: Duration) {
        self.by_status.get_or_create(&[("status", status.as_u16())]).observe(took.as_secs_f64());
        if let Some(route) = route {
            self.by_route.get_or_create(&[("route", route.clone())]).observe(took.as_secs_f64());
        }
    }

    /// Returns all metrics in Prometheus's text format.
    pub(crate) fn render(&self, requests_in_progress: usize) -> String {
        self.in_progress.set(requests_in_progress as i64);
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)
            .expect("writing to memory works");
        text
    }
}
