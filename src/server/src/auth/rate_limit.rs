//! Keeps one user from taking the whole server.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use foldhash::HashMap;
use graph::UserId;
use parking_lot::Mutex;

use super::caller::Caller;
use crate::http::error::{ApiError, Result};

/// A sender may use up the allowance of this much time at once.
const BURST: Duration = Duration::from_secs(10);

#[derive(PartialEq, Eq, Hash)]
enum Sender {
    User(UserId),
    Anonymous(IpAddr),
}

pub(super) struct RateLimit {
    per_second: u32,
    /// When each sender will have their whole allowance again.
    refilled_at: Mutex<HashMap<Sender, Instant>>,
}

impl RateLimit {
    pub(super) fn new(per_second: u32) -> Self {
        Self { per_second: per_second.max(1), refilled_at: Mutex::default() }
    }

    /// Counts one request, and fails with status 429 if its sender has no allowance left.
    pub(super) fn spend(&self, caller: &Caller, peer: IpAddr) -> Result<()> {
        let sender =
            caller.identity().map_or(Sender::Anonymous(peer), |identity| Sender::User(identity.user.id));
        let now = Instant::now();
        let mut senders = self.refilled_at.lock();
        if senders.len() == senders.capacity() {
            senders.retain(|_, refilled_at| *refilled_at > now);
        }
        let refilled_at = senders.entry(sender).or_insert(now);
        let later = now.max(*refilled_at) + Duration::from_secs(1) / self.per_second;
        if later > now + BURST {
            let message =
                format!("you may send {} requests a second: wait, and send this again", self.per_second);
            return Err(ApiError::new(StatusCode::TOO_MANY_REQUESTS, message).with_header(RETRY_AFTER, "1"));
        }
        *refilled_at = later;
        Ok(())
    }
}
