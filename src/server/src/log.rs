//! Ids for requests, and a line of JSON on standard error for each that is worth one.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering};

use axum::http::{HeaderMap, HeaderName, HeaderValue};
use serde_json::Value;

pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const LONGEST_ID: usize = 128;

pub(crate) struct Log {
    next_id: AtomicU64,
    logs_all: bool,
}

impl Log {
    pub(crate) fn new(logs_all: bool) -> Self {
        // A random start keeps the ids of several servers apart.
        Self { next_id: RandomState::new().hash_one(std::process::id()).into(), logs_all }
    }

    /// That of the client or of a proxy, or else a new one.
    pub(crate) fn id_for(&self, headers: &HeaderMap) -> HeaderValue {
        let given =
            headers.get(REQUEST_ID).filter(|id| (1..=LONGEST_ID).contains(&id.len()) && id.to_str().is_ok());
        let new = || {
            format!("{:016x}", self.next_id.fetch_add(1, Ordering::Relaxed)).try_into().expect("it is ASCII")
        };
        given.cloned().unwrap_or_else(new)
    }

    pub(crate) fn write(&self, is_fault: bool, line: impl FnOnce() -> Value) {
        if is_fault || self.logs_all {
            // As one piece, since standard error is not buffered.
            graph::report(format_args!("{}", line().to_string().as_str()));
        }
    }
}
