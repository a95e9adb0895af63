//! Runs simulated users against a server, and summarizes how long their requests took.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::actions::{Action, Actor};
use crate::client::{Client, Timings};
use crate::tissue::{NEURONS_PER_CHUNK, Tissue};

/// With `--rate`, this much time passes between a split and the merge that undoes it.
const PAUSE: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
pub(crate) struct Drive {
    /// The server's address, as HOST:PORT
    address: String,
    /// What each simulated user does, again and again
    action: Action,
    /// Start this many actions per second, however slow the answers are. Without it, each action starts when
    /// the last one ends
    #[arg(long)]
    rate: Option<f64>,
    /// How long to run
    #[arg(long, default_value_t = 10.0)]
    seconds: f64,
    /// Stop after this many actions, even if there is time left
    #[arg(long, default_value_t = u64::MAX, hide_default_value = true)]
    actions: u64,
    /// The number of simulated users, each with a connection of its own
    #[arg(long, default_value_t = 8)]
    connections: usize,
    /// Work in only this many chunks, like people who stay in one region
    #[arg(long)]
    chunks: Option<usize>,
    /// The seed for the random choices
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

impl Drive {
    pub(crate) fn run(&self, tissue: &Tissue) -> Result<Value> {
        ensure!(
            (1..=NEURONS_PER_CHUNK as usize).contains(&self.connections),
            "there may be 1 to {NEURONS_PER_CHUNK} connections"
        );
        let chunks =
            Vec::from_iter((0..tissue.chunks().count()).take(self.chunks.unwrap_or(usize::MAX).max(1)));
        let started = Instant::now();
        let tickets = AtomicU64::new(0);
        let pause = self.rate.map_or(Duration::ZERO, |_| PAUSE);
        let work = |number: usize| {
            let random = fastrand::Rng::with_seed(self.seed << 16 | number as u64);
            let client = Client::connect(&self.address)?;
            let mut actor = Actor::new(tissue, client, random, &chunks, number, self.connections, pause);
            loop {
                let ticket = tickets.fetch_add(1, Ordering::Relaxed);
                let due = self
                    .rate
                    .map_or_else(|| started.elapsed(), |rate| Duration::from_secs_f64(ticket as f64 / rate));
                if due.as_secs_f64() >= self.seconds || ticket >= self.actions {
                    return anyhow::Ok(actor.into_timings());
                }
                // If the driver sleeps too long, the delay is not counted. If the connection was still busy,
                // that is the server's delay, and it is counted.
                match due.checked_sub(started.elapsed()) {
                    Some(early) => std::thread::sleep(early),
                    None => actor.time_next_from(started + due),
                }
                actor.act(self.action)?;
            }
        };
        let results: Vec<Result<Timings>> = std::thread::scope(|scope| {
            let threads =
                Vec::from_iter((0..self.connections).map(|number| scope.spawn(move || work(number))));
            threads.into_iter().map(|thread| thread.join().expect("an actor does not panic")).collect()
        });
        let seconds = started.elapsed().as_secs_f64();
        let mut all = Timings::new();
        for timings in results {
            timings?.into_iter().for_each(|(kind, times)| all.entry(kind).or_default().extend(times));
        }
        let summary = |(kind, mut times): (&str, Vec<Duration>)| {
            times.sort_unstable();
            let [p50, p95, p99] =
                [50, 95, 99].map(|percent| times[times.len() * percent / 100].as_micros() as f64 / 1e3);
            (
                kind.to_owned(),
                json!({"per_second": (times.len() as f64 / seconds).round(), "ms": [p50, p95, p99]}),
            )
        };
        Ok(all.into_iter().map(summary).collect())
    }
}
