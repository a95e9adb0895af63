//! Counts and times of requests, for Prometheus.

use std::time::Duration;

use axum::http::StatusCode;
use prometheus::{HistogramOpts, HistogramVec, IntGauge, Registry, TextEncoder};

const BUCKET_SECONDS: [f64; 9] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0];

pub(crate) struct Metrics {
    registry: Registry,
    by_status: HistogramVec,
    by_route: HistogramVec,
    in_progress: IntGauge,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        Self::register().expect("the names of the metrics are valid and distinct")
    }

    fn register() -> prometheus::Result<Self> {
        let registry = Registry::new_custom(Some("chunkedgraph".into()), None)?;
        let histograms = |name: &str, label: &str, buckets: &[f64]| {
            let help = format!("Time taken to answer requests, by {label}.");
            let histograms =
                HistogramVec::new(HistogramOpts::new(name, help).buckets(buckets.into()), &[label])?;
            registry.register(Box::new(histograms.clone())).map(|()| histograms)
        };
        // Only the count and the sum are wanted for each status, so one bucket holds everything.
        let by_status = histograms("request_seconds", "status", &[f64::INFINITY])?;
        let by_route = histograms("route_seconds", "route", &BUCKET_SECONDS)?;
        let in_progress = IntGauge::new("requests_in_progress", "Requests that are being worked on.")?;
        registry.register(Box::new(in_progress.clone()))?;
        Ok(Self { registry, by_status, by_route, in_progress })
    }

    pub(super) fn observe(&self, route: Option<&str>, status: StatusCode, took: Duration) {
        self.by_status.with_label_values(&[status.as_str()]).observe(took.as_secs_f64());
        if let Some(route) = route {
            self.by_route.with_label_values(&[route]).observe(took.as_secs_f64());
        }
    }

    /// Returns all metrics in Prometheus's text format.
    pub(crate) fn render(&self, requests_in_progress: usize) -> String {
        self.in_progress.set(requests_in_progress as i64);
        TextEncoder.encode_to_string(&self.registry.gather()).expect("writing to memory works")
    }
}
