//! Counts of requests, for Prometheus.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::http::StatusCode;
use parking_lot::Mutex;

use crate::route::Route;

const BUCKET_SECONDS: [f64; 10] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, f64::INFINITY];

#[derive(Clone, Default)]
struct Times {
    /// How many took no longer than each bucket's time.
    counts: [u64; BUCKET_SECONDS.len()],
    seconds: f64,
}

impl Times {
    fn add(&mut self, seconds: f64) {
        self.counts
            .iter_mut()
            .zip(BUCKET_SECONDS)
            .for_each(|(count, most)| *count += u64::from(seconds <= most));
        self.seconds += seconds;
    }

    fn totals(&self, name: &str, label: &str) -> String {
        let [.., count] = self.counts;
        format!("{name}_count{{{label}}} {count}\n{name}_sum{{{label}}} {}\n", self.seconds)
    }
}

#[derive(Clone, Default)]
struct Tallies {
    by_status: BTreeMap<u16, Times>,
    by_route: BTreeMap<usize, Times>,
}

#[derive(Default)]
pub(crate) struct Metrics(Mutex<Tallies>);

fn heading(name: &str, kind: &str, meaning: &str) -> String {
    format!("# HELP {name} {meaning}\n# TYPE {name} {kind}\n")
}

impl Metrics {
    pub(crate) fn count(&self, route: Option<usize>, status: StatusCode, took: Duration) {
        let mut tallies = self.0.lock();
        tallies.by_status.entry(status.as_u16()).or_default().add(took.as_secs_f64());
        route
            .into_iter()
            .for_each(|route| tallies.by_route.entry(route).or_default().add(took.as_secs_f64()));
    }

    pub(crate) fn render(&self, routes: &[Route], in_progress: usize) -> String {
        let name = "chunkedgraph_request_seconds";
        let tallies = self.0.lock().clone();
        let mut text = heading(name, "summary", "Time taken to answer requests.");
        text.extend(
            tallies
                .by_status
                .iter()
                .map(|(status, times)| times.totals(name, &format!("status=\"{status}\""))),
        );
        let name = "chunkedgraph_route_seconds";
        text += &heading(name, "histogram", "The same, by route.");
        for (&route, times) in &tallies.by_route {
            let label = format!("route=\"{}\"", routes[route].name());
            for (count, most) in times.counts.iter().zip(BUCKET_SECONDS) {
                text += &format!(
                    "{name}_bucket{{{label},le=\"{}\"}} {count}\n",
                    most.to_string().replace("inf", "+Inf")
                );
            }
            text += &times.totals(name, &label);
        }
        let name = "chunkedgraph_requests_in_progress";
        text + &heading(name, "gauge", "Requests that are being worked on.")
            + &format!("{name} {in_progress}\n")
    }
}
