//! The span of time in which a root is current.

use store::Timestamp;

use super::operation::Event;

/// The time from a root's birth up to, but not including, its retirement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Life {
    /// The time at which the root was imported, or made by an edit.
    pub born: Timestamp,
    /// The edit that made the root, or `None` if it was imported.
    pub made_by: Option<Event>,
    /// The edit that replaced the root, or `None` if it is still current.
    pub retired_by: Option<Event>,
}

impl Life {
    /// Returns whether the root was current at the time `at`.
    pub fn includes(&self, at: Timestamp) -> bool {
        self.born <= at && self.retired_by.is_none_or(|end| at < end.time)
    }
}
