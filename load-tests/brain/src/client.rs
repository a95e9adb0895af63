//! A minimal HTTP client on one connection. It uses little CPU, which leaves the cores to the server under
//! test.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::table::TABLE;

/// The duration of every request, grouped by the kind of request.
pub(crate) type Timings = BTreeMap<&'static str, Vec<Duration>>;

pub(crate) struct Client {
    stream: BufReader<TcpStream>,
    /// The time at which the next request should have been sent, if it is late.
    due: Option<Instant>,
    timings: Timings,
}

impl Client {
    pub(crate) fn connect(address: &str) -> Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        Ok(Self { stream: BufReader::new(stream), due: None, timings: Timings::new() })
    }

    /// Times the next request from `due` instead of from when it is sent, so that its wait counts too.
    pub(crate) fn time_next_from(&mut self, due: Instant) {
        self.due = Some(due);
    }

    pub(crate) fn into_timings(self) -> Timings {
        self.timings
    }

    /// Sends a POST if there is a body and a GET if not, and records its duration under `kind`.
    pub(crate) fn request(&mut self, kind: &'static str, path: &str, body: Option<&Value>) -> Result<Value> {
        let (method, body) = body.map_or(("GET", String::new()), |body| ("POST", body.to_string()));
        let service = if path.starts_with("manifest/") { "meshing" } else { "segmentation" };
        let request = format!(
            "{method} /{service}/api/v1/table/{TABLE}/{path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        let started = self.due.take().unwrap_or_else(Instant::now);
        self.stream.get_mut().write_all(request.as_bytes())?;
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            ensure!(self.stream.read_line(&mut head)? > 0, "the server hung up");
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let mut reply = vec![0; length.unwrap_or(0)];
        self.stream.read_exact(&mut reply)?;
        self.timings.entry(kind).or_default().push(started.elapsed());
        ensure!(head.starts_with("HTTP/1.1 200"), "{path}: {}", String::from_utf8_lossy(&reply));
        Ok(serde_json::from_slice(&reply)?)
    }
}
