//! Moments in the history of a journal, and values that exist between two of them.

use graph::Timestamp;

/// A position in the journal together with a time. It dates a change, and it says which changes a view sees.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    /// How many entries came before this moment.
    pub(crate) entries: u64,
    pub(crate) time: Timestamp,
}

impl Moment {
    /// Returns whether a change that was made at this moment is visible to a view at `view`.
    pub(super) fn is_visible_at(self, view: Self) -> bool {
        self.entries < view.entries && self.time <= view.time
    }
}

/// A table, with the moments at which it began and ended.
pub(super) struct Version<T> {
    pub(super) value: T,
    began: Moment,
    ended: Option<Moment>,
}

impl<T> Version<T> {
    pub(super) fn new(value: T, began: Moment) -> Self {
        Self { value, began, ended: None }
    }

    pub(super) fn end(&mut self, moment: Moment) {
        self.ended = Some(moment);
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ended.is_some()
    }

    pub(super) fn exists_at(&self, view: Moment) -> bool {
        self.began.is_visible_at(view) && !self.ended.is_some_and(|end| end.is_visible_at(view))
    }
}
