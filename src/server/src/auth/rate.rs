//! Keeps one user from taking the whole server.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use axum::http::header::RETRY_AFTER;
use foldhash::HashMap;
use graph::UserId;
use parking_lot::Mutex;

use crate::call::Call;
use crate::error::{ApiError, Result};

/// This long's worth of requests may come at once.
const BURST: Duration = Duration::from_secs(10);

#[derive(PartialEq, Eq, Hash)]
enum Sender {
    User(UserId),
    Stranger(IpAddr),
}

pub(crate) struct RateLimit {
    per_second: u32,
    /// When each sender will have their whole allowance again.
    rested: Mutex<HashMap<Sender, Instant>>,
}

impl RateLimit {
    pub(crate) fn new(per_second: u32) -> Self {
        Self { per_second: per_second.max(1), rested: Mutex::default() }
    }

    pub(super) fn spend(&self, call: &Call) -> Result<()> {
        let sender = call
            .caller
            .as_ref()
            .map_or(Sender::Stranger(call.request.peer), |caller| Sender::User(caller.user.id));
        let now = Instant::now();
        let mut all = self.rested.lock();
        if all.len() == all.capacity() {
            all.retain(|_, rested| *rested > now);
        }
        let rested = all.entry(sender).or_insert(now);
        let later = now.max(*rested) + Duration::from_secs(1) / self.per_second;
        if later > now + BURST {
            let message =
                format!("you may send {} requests a second: wait, and send this again", self.per_second);
            return Err(ApiError::new(429, message).with_header(RETRY_AFTER, "1".into()));
        }
        *rested = later;
        Ok(())
    }
}
