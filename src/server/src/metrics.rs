//! Counts of requests, for Prometheus.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::http::StatusCode;
use parking_lot::Mutex;

/// For each status, how many requests got it and how long they took together.
#[derive(Default)]
pub(crate) struct Metrics(Mutex<BTreeMap<u16, (u64, Duration)>>);

impl Metrics {
    pub(crate) fn count(&self, status: StatusCode, took: Duration) {
        let mut all = self.0.lock();
        let (count, sum) = all.entry(status.as_u16()).or_default();
        (*count, *sum) = (*count + 1, *sum + took);
    }

    pub(crate) fn render(&self) -> String {
        const NAME: &str = "chunkedgraph_request_seconds";
        let mut text = format!("# HELP {NAME} Time taken to answer requests.\n# TYPE {NAME} summary\n");
        for (status, (count, sum)) in self.0.lock().iter() {
            text += &format!(
                "{NAME}_count{{status=\"{status}\"}} {count}\n{NAME}_sum{{status=\"{status}\"}} {}\n",
                sum.as_secs_f64()
            );
        }
        text
    }
}
