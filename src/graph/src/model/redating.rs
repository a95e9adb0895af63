//! Gives new times, in the same order, to events that a fast clock has dated in the future.

use serde::{Deserialize, Serialize};
use store::Timestamp;

use super::operation::Event;
use crate::support::distinct;

/// Maps the times that lie in the future to consecutive milliseconds just after the present.
///
/// Earlier times stay as they are. No new time is itself among those that move, so applying the map twice does
/// no harm, and a repair that was interrupted can start again from the beginning.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Redating {
    /// The new times follow this one.
    start: Timestamp,
    /// The times that move, in order.
    times: Vec<Timestamp>,
}

impl Redating {
    /// Plans the moves for some times, given the present.
    pub(crate) fn new(times: impl IntoIterator<Item = Timestamp>, now: Timestamp) -> Self {
        let times = distinct(times.into_iter().filter(|&time| time > now));
        let mut start = now;
        let mut moved = &times[..];
        // A time that is among the new ones is about to come anyway, so it stays, and the others follow it.
        while let [first, later @ ..] = moved
            && first.millis() <= start.millis() + moved.len() as u64
        {
            start = *first;
            moved = later;
        }
        Self { start, times: moved.to_vec() }
    }

    /// Returns the last time that stays as it is. It is also the last of the new times.
    pub fn last_kept(&self) -> Timestamp {
        Timestamp::from_millis(self.start.millis() + self.times.len() as u64)
    }

    /// Returns the new time for an old one. A future time that the plan does not list moves together with the
    /// listed one before it.
    pub fn apply(&self, time: Timestamp) -> Timestamp {
        if time <= self.last_kept() {
            return time;
        }
        Timestamp::from_millis(
            self.start.millis() + self.times.partition_point(|&listed| listed <= time) as u64,
        )
    }

    pub(crate) fn apply_to_event(&self, event: Event) -> Event {
        Event { time: self.apply(event.time), ..event }
    }

    /// Returns the times that move, in order.
    pub fn times(&self) -> &[Timestamp] {
        &self.times
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_set_of_times_keeps_its_order_and_can_be_moved_twice() {
        let now = Timestamp::from_millis(3);
        for chosen in 0..1u32 << 12 {
            let times =
                Vec::from_iter((0..12).filter(|bit| chosen >> bit & 1 == 1).map(Timestamp::from_millis));
            let redating = Redating::new(times.clone(), now);
            let moved = Vec::from_iter(times.iter().map(|&time| redating.apply(time)));
            assert!(moved.is_sorted_by(|a, b| a < b), "{times:?}");
            for (&old, &new) in times.iter().zip(&moved) {
                assert!(if old <= now { new == old } else { now < new && new <= old }, "{times:?}");
                assert!(new <= redating.last_kept());
                assert_eq!(redating.apply(new), new);
            }
        }
    }
}
